//! What a node has sent and not got across.
//!
//! A delivery is *owed* from when it is first sent until its recipient answers for good. After an
//! acknowledgement it is gone. After a refusal it is kept with the reason, until the caller has it
//! tried again or its enactment is forgotten.
//!
//! Both lists are sorted by session and then by keys, so that one enactment is a range of each.
//! When to repeat what is owed is up to [`Pacing`].

use std::collections::BTreeMap;

use cupid_syntax::Value;
use tosca_source::SessionId;
use tosca_types::{Packet, Refusal};

use super::pacing::{Pacing, Ticket};
use super::sessions::PeerId;
use super::settings::NodeSettings;
use crate::delivery::Delivery;

/// A delivery among particular parties.
pub(crate) type Errand = (SessionId, Delivery);

#[derive(Clone)]
pub(crate) struct Outbox {
    owed: BTreeMap<Errand, Ticket>,
    refused: BTreeMap<Errand, Refusal>,
    pub(super) pacing: Pacing<Packet>,
}

impl Outbox {
    pub(super) fn new(settings: NodeSettings) -> Self {
        Self { owed: BTreeMap::new(), refused: BTreeMap::new(), pacing: Pacing::new(settings) }
    }

    /// It takes the place of any earlier packet or refusal for the same errand.
    pub(super) fn owe(
        &mut self,
        now: i64,
        sent: Option<i64>,
        errand: Errand,
        to: PeerId,
        packet: Packet,
    ) {
        self.refused.remove(&errand);
        let ticket = self.pacing.add(now, sent, to, packet);
        if let Some(earlier) = self.owed.insert(errand, ticket) {
            self.pacing.remove(earlier);
        }
    }

    pub(super) fn ticket(&self, errand: &Errand) -> Option<Ticket> {
        self.owed.get(errand).copied()
    }

    #[cfg(feature = "json")]
    pub(crate) fn is_owed(&self, errand: &Errand) -> bool {
        self.owed.contains_key(errand)
    }

    /// Stops repeating a packet that has been answered for good.
    pub(super) fn settle(&mut self, now: i64, errand: &Errand, ticket: Ticket) -> Packet {
        self.owed.remove(errand);
        self.pacing.answered(now, ticket)
    }

    pub(crate) fn refusal(&self, errand: &Errand) -> Option<&Refusal> {
        self.refused.get(errand)
    }

    pub(super) fn set_refusal(&mut self, errand: Errand, refusal: Refusal) {
        self.refused.insert(errand, refusal);
    }

    /// What is owed in one enactment, or with an empty label in a whole session.
    pub(super) fn owed_under(
        &self,
        session: SessionId,
        label: &[Value],
    ) -> impl Iterator<Item = (&Delivery, &Packet)> {
        under(&self.owed, session, label)
            .map(|(delivery, &ticket)| (delivery, self.pacing.packet(ticket)))
    }

    /// Likewise what was refused.
    pub(super) fn refused_under(
        &self,
        session: SessionId,
        label: &[Value],
    ) -> impl Iterator<Item = (&Delivery, &Refusal)> {
        under(&self.refused, session, label)
    }

    pub(super) fn has_refusals(&self) -> bool {
        !self.refused.is_empty()
    }

    /// Drops each delivery under the label whose message `is_gone`, whether it is owed or refused.
    pub(super) fn abandon(
        &mut self,
        session: SessionId,
        label: &[Value],
        is_gone: impl Fn(&Delivery) -> bool,
    ) {
        let owed = under(&self.owed, session, label).map(|entry| entry.0);
        let refused = under(&self.refused, session, label).map(|entry| entry.0);
        let gone: Vec<_> =
            owed.chain(refused).filter(|delivery| is_gone(delivery)).cloned().collect();
        for delivery in gone {
            let errand = (session, delivery);
            self.refused.remove(&errand);
            if let Some(ticket) = self.owed.remove(&errand) {
                self.pacing.remove(ticket);
            }
        }
    }
}

fn under<'m, T>(
    map: &'m BTreeMap<Errand, T>,
    session: SessionId,
    label: &[Value],
) -> impl Iterator<Item = (&'m Delivery, &'m T)> {
    let from_first = map.range((session, Delivery::first_under(label))..);
    from_first
        .take_while(move |((own, delivery), _)| *own == session && delivery.keys.starts_with(label))
        .map(|((_, delivery), item)| (delivery, item))
}

#[cfg(test)]
mod tests {
    use cupid_syntax::Value;
    use cupid_syntax::time::Tick;
    use tosca_source::SessionId;
    use tosca_types::{Message, Packet, Parties};

    use super::{NodeSettings, Outbox, PeerId};
    use crate::fixtures::{message, shop};

    #[test]
    fn abandoning_an_order_takes_its_lines_and_no_other_order() {
        let shop = shop();
        let (add, seller) = (message(&shop, "add"), shop.role("Seller").unwrap());
        let session = SessionId::new(1);
        let mut outbox = Outbox::new(NodeSettings::new(Tick::default()));
        let packet = Packet::new(Parties::new([("Buyer", "north")]), Message::new("add"));
        for (order, line) in [(1, 1), (2, 1), (2, 2), (3, 1)] {
            let delivery = shop.delivery(add, &[Some(&order.into()), Some(&line.into())], seller);
            outbox.owe(0, Some(0), (session, delivery), PeerId::new(0), packet.clone());
        }
        outbox.abandon(session, &[Value::from(2)], |_| true);
        let orders: Vec<_> =
            outbox.owed_under(session, &[]).map(|(delivery, _)| delivery.keys[0].clone()).collect();
        assert_eq!(orders, [Value::from(1), Value::from(3)]);
        assert_eq!(outbox.pacing.due(1).len(), 2);
    }
}
