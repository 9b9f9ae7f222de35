//! Names each thing that a role has to get across, so that it can be ticked off.
//!
//! When a buyer sends `pay[order=7]`, it owes two *deliveries*: the message itself to the bank, and
//! a forward of it to the seller. Both are named by the original message, its keys and the role that
//! is to hear of it. An acknowledgement on the wire and a line in the journal can then each be turned
//! into that name, although the first speaks of the forward and the second of the original.

use bspl_syntax::{MessageId, ParameterId, Protocol, RoleId};
use cupid_syntax::{AttributeId, Value};
use smallvec::SmallVec;
use tosca_compose::Route;
use tosca_history::Bindings;
use tosca_rewrite::{attribute_of, message_of};
use tosca_types::internal::{MessageParts, assemble, key, parts};
use tosca_types::{Key, Message};

use crate::deployment::Deployment;

/// The values of the keys that every schema has, which name an enactment within a session. It is
/// empty if the protocol has no such keys.
pub(crate) type Label = SmallVec<[Value; 1]>;

/// A message of the input, under its keys, on its way to one role.
///
/// The keys come first and start with the label, so that sorting keeps an enactment together.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Delivery {
    pub keys: SmallVec<[Value; 1]>,
    pub message: MessageId,
    pub to: RoleId,
}

impl Delivery {
    /// It sorts before every delivery whose keys start with these.
    pub(crate) fn first_under(keys: &[Value]) -> Self {
        Self { keys: keys.into(), message: MessageId::new(0), to: RoleId::new(0) }
    }
}

/// Where a message of the output has one key of the message that it conveys.
pub(crate) struct KeyCarrier {
    key: ParameterId,
    /// The parameter that holds it, which in a sealed forward has another name.
    carrier: ParameterId,
    /// Its position among the values of the conveyed message.
    position: usize,
}

/// The keys that `id` conveys, with those that every schema has first.
pub(crate) fn key_carriers(
    protocol: &Protocol,
    id: MessageId,
    route: Option<&Route>,
    common: &[AttributeId],
) -> Vec<KeyCarrier> {
    let route = route.filter(|route| route.forward == id);
    let conveyed = route.map_or(id, |route| route.original);
    let mut carriers = Vec::new();
    for (position, used) in protocol[conveyed].carried().enumerate().filter(|(_, used)| used.key) {
        let carrier = match route {
            Some(route) => route.carriers[position],
            None => Some(used.parameter),
        };
        if let Some(carrier) = carrier {
            carriers.push(KeyCarrier { key: used.parameter, carrier, position });
        }
    }
    carriers.sort_by_key(|one| (!common.contains(&attribute_of(one.key)), one.key));
    carriers
}

impl Deployment {
    /// The roles that must hear of `message` from `role`: its recipients if `role` is its sender,
    /// and then those that `role` forwards it to.
    pub(crate) fn destinations(
        &self,
        message: MessageId,
        role: RoleId,
    ) -> impl Iterator<Item = RoleId> {
        let schema = &self.protocol()[message];
        let direct = if schema.sender == role { &schema.recipients[..] } else { &[] };
        let forwarded = self.routes_from(message, role).map(|route| route.to);
        direct.iter().copied().filter(move |&to| to != role).chain(forwarded)
    }

    /// What goes on the wire to tell `to` of `message`: the message itself, or its forward.
    pub(crate) fn outgoing(
        &self,
        message: MessageId,
        values: &[Option<&Value>],
        to: RoleId,
        stamp: i64,
    ) -> Message {
        match self.routes_of(message).iter().find(|route| route.to == to) {
            Some(route) => self.forward(route, values, stamp),
            None => self.addressed(message, values, to, stamp),
        }
    }

    pub(crate) fn delivery(
        &self,
        message: MessageId,
        values: &[Option<&Value>],
        to: RoleId,
    ) -> Delivery {
        let carriers = self.key_carriers[message.index()].iter();
        let keys = carriers.filter_map(|one| values[one.position].cloned()).collect();
        Delivery { keys, message, to }
    }

    /// The delivery that a message on the wire makes, or that an answer is about.
    pub(crate) fn delivery_of(&self, message: &Message) -> Option<Delivery> {
        let id = self.id_of(message)?;
        let carriers = self.key_carriers[id.index()].iter();
        let keys = carriers.map(|one| message.get(&self.protocol()[one.carrier].name).cloned());
        let route = self.part_of(id).filter(|route| route.forward == id);
        Some(Delivery {
            keys: keys.collect::<Option<_>>()?,
            message: route.map_or(id, |route| route.original),
            to: *self.role_ids.get(message.recipient()?)?,
        })
    }

    /// The keys of a delivery, by attribute.
    pub(crate) fn keys_of(&self, delivery: &Delivery) -> Bindings {
        let attributes =
            self.key_carriers[delivery.message.index()].iter().map(|one| attribute_of(one.key));
        let mut keys: Bindings = attributes.zip(delivery.keys.iter().cloned()).collect();
        keys.sort_unstable_by_key(|pair| pair.0);
        keys
    }

    fn id_of(&self, message: &Message) -> Option<MessageId> {
        self.catalog.choose(message, Ok).ok().map(message_of)
    }

    /// The label among the keys of a delivery.
    pub(crate) fn label_of_delivery<'d>(&self, delivery: &'d Delivery) -> &'d [Value] {
        &delivery.keys[..self.contract.model.common_keys.len()]
    }

    /// The label among the values of a message of the input.
    pub(crate) fn label_of_event(&self, message: MessageId, values: &[Option<&Value>]) -> Label {
        let common =
            self.key_carriers[message.index()].iter().take(self.contract.model.common_keys.len());
        common.filter_map(|one| values[one.position].cloned()).collect()
    }

    /// The label among some named values. It is empty if they lack any part of it.
    pub(crate) fn label_by_name<'v>(&self, value: impl Fn(&str) -> Option<&'v Value>) -> Label {
        let common = self.contract.model.common_keys.iter();
        let values = common.map(|&key| value(&self.catalog.vocabulary[key]).cloned());
        values.collect::<Option<_>>().unwrap_or_default()
    }

    /// Likewise among values by attribute.
    pub(crate) fn label_of_bindings(&self, bindings: &[(AttributeId, Value)]) -> Label {
        let value = |key: &AttributeId| {
            bindings.iter().find(|pair| pair.0 == *key).map(|pair| pair.1.clone())
        };
        self.contract.model.common_keys.iter().map(value).collect::<Option<_>>().unwrap_or_default()
    }

    /// The keys of a message of the input, by attribute.
    pub(crate) fn keys_in(&self, message: &Message) -> Bindings {
        let mut keys = Bindings::new();
        for one in self.id_of(message).iter().flat_map(|id| &self.key_carriers[id.index()]) {
            let value = message.get(&self.protocol()[one.key].name);
            keys.extend(value.map(|value| (attribute_of(one.key), value.clone())));
        }
        keys.sort_unstable_by_key(|pair| pair.0);
        keys
    }

    pub(crate) fn bindings_of_label(&self, label: &[Value]) -> Bindings {
        self.contract.model.common_keys.iter().copied().zip(label.iter().cloned()).collect()
    }

    /// The label of a message on the wire, with the names of its keys.
    pub(crate) fn enactment_of(&self, message: &Message) -> Option<Key> {
        let protocol = self.protocol();
        let carriers = self.key_carriers[self.id_of(message)?.index()].iter();
        let mut pairs = Vec::new();
        for one in carriers.take(self.contract.model.common_keys.len()) {
            let value = message.get(&protocol[one.carrier].name)?;
            pairs.push((protocol[one.key].name.clone(), value.clone()));
        }
        Some(key(pairs))
    }

    /// Whether the keys of a message on the wire have all the values in `within`.
    pub(crate) fn lies_under(&self, message: &Message, within: &[(AttributeId, Value)]) -> bool {
        self.delivery_of(message).is_some_and(|delivery| {
            let keys = self.keys_of(&delivery);
            within.iter().all(|pair| keys.contains(pair))
        })
    }

    /// As much of a message as an answer needs. That is all of it, if its keys are unknown.
    pub(crate) fn keys_alone(&self, message: &Message, stamp: Option<i64>) -> Message {
        let Some(id) = self.id_of(message) else { return message.clone() };
        let MessageParts { name, values, sender, recipient, variant, .. } = parts(message);
        let carriers = &self.key_carriers[id.index()];
        let is_key =
            |name: &str| carriers.iter().any(|one| *self.protocol()[one.carrier].name == *name);
        assemble(MessageParts {
            name: name.clone(),
            values: values.iter().filter(|pair| is_key(&pair.0)).cloned().collect(),
            sender: sender.clone(),
            recipient: recipient.clone(),
            stamp,
            variant: *variant,
        })
    }
}

#[cfg(test)]
mod tests {
    use cupid_syntax::Value;

    use crate::fixtures::{message, shop};

    #[test]
    fn a_forward_and_its_answer_name_the_delivery_of_the_original() {
        let shop = shop();
        let [buyer, seller, bank] =
            ["Buyer", "Seller", "Bank"].map(|name| shop.role(name).unwrap());
        let pay = message(&shop, "pay");
        assert_eq!(Vec::from_iter(shop.destinations(pay, buyer)), [bank, seller]);
        assert_eq!(shop.destinations(pay, bank).count(), 0);

        let values = [Some(&Value::from(7)), Some(&Value::from(30))];
        let forward = shop.outgoing(pay, &values, seller, 4);
        let answer = shop.keys_alone(&forward, None);
        assert_eq!(answer.to_string(), "fwdBuyerSellerPay[order=7]");
        assert_eq!(shop.delivery_of(&answer), Some(shop.delivery(pay, &values, seller)));
    }
}
