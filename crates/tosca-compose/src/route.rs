//! The messages that carry a forward, and their names.
//!
//! Say `report[in id, in patient, out cost]` must reach an insurer who needs only `id`.
//!
//! ```text
//! plain    Lab -> Insurer: fwd[in id, in patient, in cost, out fwdID]
//! narrow   Lab -> Lab: gate[in id, in patient, in cost, out fwdID]
//!          Lab -> Insurer: fwd[in id, in fwdID]
//! sealed   Lab -> Lab: seal[in id, in patient, in cost, out fwdID]
//!          Lab -> Insurer: fwd[in fwdID key, out fwd_id]
//! ```
//!
//! Without its gate, the narrow forward would be enabled as soon as `id` was known.

use std::sync::Arc;

use bspl_syntax::{
    Adornment, Message, MessageId, Parameter, ParameterId, Protocol, RoleId, Use, Visibility,
};
use tosca_source::{Names, composed};

/// A forward that commitments need.
pub(crate) struct Wish {
    pub original: MessageId,
    pub from: RoleId,
    pub to: RoleId,
    /// For each parameter that the original carries, in its order, whether to pass it on.
    pub passed: Vec<bool>,
}

/// How one message reaches a role that it is not addressed to.
#[derive(Clone, Debug)]
pub struct Route {
    pub original: MessageId,
    pub from: RoleId,
    pub to: RoleId,
    pub forward: MessageId,
    pub identifier: ParameterId,
    /// A seal or a gate: the forwarder's message to itself, which binds the identifier.
    pub prelude: Option<MessageId>,
    /// Whether it carries copies under fresh names, and so tells its recipient no parameter.
    pub sealed: bool,
    /// For each parameter that the original carries, in its order, the one that carries it here.
    pub carriers: Vec<Option<ParameterId>>,
}

impl Route {
    /// The messages that it adds, in the order they are sent.
    pub fn messages(&self) -> impl Iterator<Item = MessageId> + use<> {
        self.prelude.into_iter().chain([self.forward])
    }

    /// The parameters of the original that it passes on.
    pub fn passed<'a>(&'a self, protocol: &'a Protocol) -> impl Iterator<Item = ParameterId> + 'a {
        let pairs = protocol[self.original].carried().zip(&self.carriers);
        pairs.filter(|(_, carrier)| carrier.is_some()).map(|(mention, _)| mention.parameter)
    }
}

impl Wish {
    /// `prefix`, forwarder, recipient and message, as in `fwdCMPayEscrow`.
    pub(crate) fn name(&self, prefix: &str, protocol: &Protocol) -> Arc<str> {
        let mut rest = protocol[self.original].name.chars();
        let capital =
            |c: char| if c.to_uppercase().len() == 1 { c.to_uppercase().next() } else { Some(c) };
        let initial = String::from_iter(rest.next().and_then(capital));
        composed(&format!(
            "{prefix}{}{}{initial}{}",
            protocol[self.from].name,
            protocol[self.to].name,
            rest.as_str()
        ))
        .into()
    }

    /// All that the original carries, as `in`.
    pub(crate) fn inputs(&self, protocol: &Protocol) -> Vec<Use> {
        protocol[self.original]
            .carried()
            .map(|&mention| Use { adornment: Adornment::In, ..mention })
            .collect()
    }
}

fn out(parameter: ParameterId) -> Use {
    Use { parameter, adornment: Adornment::Out, key: false }
}

/// Adds forwards to a copy of a protocol. The ids of the input stay as they are.
pub(crate) struct Extender {
    pub protocol: Protocol,
    binders: Vec<Vec<MessageId>>,
    messages: Names,
    parameters: Names,
}

impl Extender {
    pub(crate) fn new(input: &Protocol, name: Arc<str>) -> Self {
        let roles = input.roles.iter().map(|role| &role.name);
        Self {
            protocol: Protocol { name, ..input.clone() },
            binders: input.binders(),
            messages: input.messages.iter().map(|message| &message.name).collect(),
            parameters: input
                .parameters
                .iter()
                .map(|parameter| &parameter.name)
                .chain(roles)
                .collect(),
        }
    }

    /// Every identifier starts as `opt`.
    pub(crate) fn add(&mut self, wish: &Wish, sealed: bool) -> Route {
        let name = self.messages.fresh(&wish.name("fwd", &self.protocol));
        let identifier = self.parameter(format!("{name}ID"), wish, Vec::new());
        let inputs = wish.inputs(&self.protocol);
        for input in &inputs {
            let parameter = &mut self.protocol.parameters[input.parameter.index()];
            if !parameter.is_public() {
                parameter.visibility = Visibility::Public(Some(Adornment::Opt));
            }
        }
        let passed =
            inputs.iter().zip(&wish.passed).map(|(&input, &is_passed)| is_passed.then_some(input));
        let mut carriers: Vec<_> = passed.clone().map(|input| Some(input?.parameter)).collect();
        let mut uses: Vec<_> = passed.flatten().collect();
        let mut prelude = None;
        if sealed {
            for carrier in carriers.iter_mut().flatten() {
                let Parameter { name: suffix, tags, .. } = &self.protocol[*carrier];
                *carrier = self.parameter(format!("{name}_{suffix}"), wish, tags.clone());
            }
            prelude = Some(self.prelude("seal", wish, self.read_by_seal(wish, inputs), identifier));
            uses = vec![Use { parameter: identifier, adornment: Adornment::In, key: true }];
            uses.extend(carriers.iter().flatten().copied().map(out));
        } else if uses.len() == inputs.len() || self.shows_original(wish, &uses) {
            uses.push(out(identifier));
        } else {
            prelude = Some(self.prelude("gate", wish, inputs, identifier));
            uses.push(Use { parameter: identifier, adornment: Adornment::In, key: false });
        }
        let forward = self.message(name, wish, wish.to, uses);
        Route {
            original: wish.original,
            from: wish.from,
            to: wish.to,
            forward,
            identifier,
            prelude,
            sealed,
            carriers,
        }
    }

    /// Whether the forwarder can know all of `inputs` only once it has the original.
    fn shows_original(&self, wish: &Wish, inputs: &[Use]) -> bool {
        let is_its_own = |input: &Use| self.binders[input.parameter.index()] == [wish.original];
        wish.from == self.protocol[wish.original].sender && inputs.iter().any(is_its_own)
    }

    /// A seal that reads all that the original carries could tie together parameters that its
    /// sender's history did not. It cannot if it has to follow the original, or if all that it reads
    /// is already tied to one key. Otherwise it reads one key alone, to stay harmless.
    fn read_by_seal(&self, wish: &Wish, inputs: Vec<Use>) -> Vec<Use> {
        let reads_given =
            inputs.iter().any(|input| !input.key && self.protocol[input.parameter].is_given());
        let could_tie = reads_given || inputs.iter().filter(|input| input.key).count() > 1;
        if could_tie && !self.shows_original(wish, &inputs) {
            return inputs.into_iter().filter(|input| input.key).take(1).collect();
        }
        inputs
    }

    fn prelude(
        &mut self,
        prefix: &str,
        wish: &Wish,
        mut uses: Vec<Use>,
        identifier: ParameterId,
    ) -> MessageId {
        let name = self.messages.fresh(&wish.name(prefix, &self.protocol));
        uses.push(out(identifier));
        self.message(name, wish, wish.from, uses)
    }

    fn parameter(&mut self, name: String, wish: &Wish, tags: Vec<Arc<str>>) -> ParameterId {
        self.protocol.parameters.push(Parameter {
            name: self.parameters.fresh(&name.into()),
            visibility: Visibility::Public(Some(Adornment::Opt)),
            key: false,
            tags,
            location: self.protocol[wish.original].location.clone(),
        });
        ParameterId::new(self.protocol.parameters.len() - 1)
    }

    fn message(&mut self, name: Arc<str>, wish: &Wish, to: RoleId, uses: Vec<Use>) -> MessageId {
        self.protocol.messages.push(Message {
            name,
            declared_in: Vec::new(),
            sender: wish.from,
            recipients: vec![to],
            uses,
            location: self.protocol[wish.original].location.clone(),
        });
        MessageId::new(self.protocol.messages.len() - 1)
    }
}

#[cfg(test)]
mod tests {
    use bspl_syntax::{MessageId, RoleId, Specification};
    use tosca_source::text::join;
    use tosca_source::{Limits, Source};

    use super::{Extender, Wish};

    /// The messages that forward the report of this module's example.
    fn added(passed: [bool; 3], is_sealed: bool) -> Vec<String> {
        let text = "P { roles D, L, I  parameters out id key, out patient, out cost
            D -> L: refer[out id, out patient]
            L -> D: report[in id, in patient, out cost] }";
        let source = Source::decode("p", text.as_bytes(), usize::MAX).unwrap();
        let specification = Specification::read(&source, &[], &Limits::default()).unwrap();
        let mut extender = Extender::new(&specification.choose(None).unwrap().protocol, "Q".into());
        let [from, to] = [1, 2].map(RoleId::new);
        let wish = Wish { original: MessageId::new(1), from, to, passed: passed.into() };
        let route = extender.add(&wish, is_sealed);
        let protocol = &extender.protocol;
        let shown = |id: MessageId| {
            let uses = protocol[id].uses.iter();
            let uses = uses.map(|u| format!("{} {}", u.adornment, protocol[u.parameter].name));
            format!("{}[{}]", protocol[id].name, join(uses, ", "))
        };
        route.messages().map(shown).collect()
    }

    #[test]
    fn only_a_full_and_plain_forward_is_one_message() {
        let all = "in id, in patient, in cost, out fwdLIReportID";
        assert_eq!(added([true; 3], false), [format!("fwdLIReport[{all}]")]);
        assert_eq!(
            added([true, false, false], false),
            [&format!("gateLIReport[{all}]"), "fwdLIReport[in id, in fwdLIReportID]"]
        );
        assert_eq!(
            added([true, false, false], true),
            [&format!("sealLIReport[{all}]"), "fwdLIReport[in fwdLIReportID, out fwdLIReport_id]"]
        );
    }
}
