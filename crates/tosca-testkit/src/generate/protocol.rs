//! Protocols with choices, `nil`, several recipients, several keys and references.

use std::collections::BTreeSet;

use tosca::Adornment::{self, In, Nil, Out};

use super::history::Occurrence;
use crate::Dice;

const ROLES: [&str; 4] = ["A", "B", "C", "D"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Schema {
    pub name: String,
    pub sender: String,
    pub recipients: Vec<String>,
    pub parameters: Vec<(Adornment, String)>,
    pub keys: BTreeSet<String>,
}

#[derive(Clone, Debug)]
pub struct Protocol {
    pub roles: Vec<String>,
    pub schemas: Vec<Schema>,
    /// The public `in` and `out` parameters.
    pub given: BTreeSet<String>,
    pub required: BTreeSet<String>,
}

impl Schema {
    pub fn adorned(&self, wanted: Adornment) -> impl Iterator<Item = &String> {
        self.parameters
            .iter()
            .filter(move |(adornment, _)| *adornment == wanted)
            .map(|(_, name)| name)
    }

    pub fn carried(&self) -> BTreeSet<String> {
        self.adorned(In).chain(self.adorned(Out)).cloned().collect()
    }

    pub fn of(schema: tosca::Schema<'_>) -> Self {
        Self {
            name: schema.name().into(),
            sender: schema.sender().into(),
            recipients: schema.recipients().map(String::from).collect(),
            parameters: schema
                .parameters()
                .map(|(adornment, name)| (adornment, name.into()))
                .collect(),
            keys: schema.keys().map(String::from).collect(),
        }
    }

    fn line(&self, suffix: &str) -> String {
        let mention = |(adornment, name): &(Adornment, String)| {
            format!(
                "{adornment} {name}{suffix}{}",
                if self.keys.contains(name) && name != "id" { " key" } else { "" }
            )
        };
        let recipients = listed(self.recipients.iter().map(|role| format!("{role}{suffix}")));
        format!(
            "  {}{suffix} -> {recipients}: {}[{}]\n",
            self.sender,
            self.name,
            listed(self.parameters.iter().map(mention))
        )
    }
}

fn listed(items: impl IntoIterator<Item = String>) -> String {
    Vec::from_iter(items).join(", ")
}

impl Protocol {
    /// How the product reads a protocol, for the oracles.
    pub fn of(protocol: &tosca::Protocol) -> Self {
        let public = |wanted| {
            protocol.parameters().filter(|p| p.0 == Some(wanted)).map(|p| p.1.to_owned()).collect()
        };
        Self {
            roles: protocol.roles().map(String::from).collect(),
            schemas: protocol.schemas().map(Schema::of).collect(),
            given: public(In),
            required: public(Out),
        }
    }

    /// Senders mostly use what they could have seen, so that most messages can be sent.
    pub fn generate(dice: &mut Dice<'_>, most: usize, several_keys: bool) -> Self {
        let roles = ROLES[..2 + dice.below(3)].iter().map(|&role| role.to_owned()).collect();
        let given = BTreeSet::from_iter(dice.one_in(8).then(|| "g".to_owned()));
        let mut protocol = Self { roles, schemas: Vec::new(), given, required: BTreeSet::new() };
        for _ in 0..2 + dice.below(most - 1) {
            let schema = protocol.schema(dice, several_keys);
            protocol.schemas.push(schema);
        }
        protocol.required =
            protocol.bound().into_iter().filter(|name| name == "id" || dice.one_in(3)).collect();
        dice.shuffle(&mut protocol.schemas);
        protocol
    }

    pub fn bound(&self) -> BTreeSet<String> {
        self.schemas.iter().flat_map(|schema| schema.adorned(Out)).cloned().collect()
    }

    /// Whether the event binds nothing that one of `seen` has needed already.
    pub fn could_follow(&self, event: &Occurrence, seen: &[Occurrence]) -> bool {
        let schema_of = |event: &Occurrence| {
            let fits = |schema: &&Schema| {
                schema.name == event.name && schema.carried().iter().eq(event.values.keys())
            };
            self.schemas.iter().find(fits).unwrap()
        };
        let agree = |other: &Occurrence| {
            let keys = schema_of(other).keys.union(&schema_of(event).keys);
            keys.into_iter().all(|key| {
                event.values.get(key).zip(other.values.get(key)).is_none_or(|(a, b)| a == b)
            })
        };
        let causes = |cause: &Schema, effect: &Schema| {
            effect.adorned(In).any(|name| cause.adorned(Out).any(|out| out == name))
        };
        !seen.iter().any(|other| agree(other) && causes(schema_of(event), schema_of(other)))
    }

    fn seen_by(&self, role: &String) -> BTreeSet<String> {
        let seen = self
            .schemas
            .iter()
            .filter(|schema| schema.sender == *role || schema.recipients.contains(role));
        seen.flat_map(Schema::carried).collect()
    }

    fn schema(&self, dice: &mut Dice<'_>, several_keys: bool) -> Schema {
        let number = self.schemas.len();
        let informed: Vec<_> =
            self.roles.iter().filter(|role| !self.seen_by(role).is_empty()).cloned().collect();
        let sender = if informed.is_empty() || dice.one_in(12) {
            dice.pick(&self.roles)
        } else {
            dice.pick(&informed)
        };
        let others: Vec<_> =
            self.roles.iter().filter(|&role| *role != sender || dice.one_in(12)).cloned().collect();
        let recipients = BTreeSet::from_iter(
            [Some(dice.pick(&others)), dice.one_in(5).then(|| dice.pick(&others))]
                .into_iter()
                .flatten(),
        );

        let seen = self.seen_by(&sender);
        let starts = number == 0 || dice.one_in(16);
        let mut parameters = vec![(if starts { Out } else { In }, "id".to_owned())];
        for name in self.bound().into_iter().chain(self.given.clone()).filter(|name| name != "id") {
            let adornment = match dice.below(16) {
                _ if starts && !dice.one_in(4) => continue,
                1..=6 if seen.contains(&name) || self.given.contains(&name) => In,
                7 | 8 if !self.given.contains(&name) => Out,
                9 => Nil,
                10 if dice.one_in(3) => In,
                _ => continue,
            };
            parameters.push((adornment, name));
        }
        parameters.extend((!dice.one_in(6)).then(|| (Out, format!("p{number}"))));
        parameters.extend((several_keys && dice.one_in(3)).then(|| (Out, format!("k{number}"))));
        let is_key = |(adornment, name): &&(Adornment, String)| {
            *adornment != Nil && (name == "id" || name.starts_with('k'))
        };
        if number > 0 && parameters.iter().filter(is_key).count() > 1 && dice.one_in(3) {
            parameters.remove(0);
        }
        let keys = parameters.iter().filter(is_key).map(|(_, name)| name.clone()).collect();
        let mut schema = Schema {
            name: format!("m{number}"),
            sender,
            recipients: Vec::from_iter(recipients),
            parameters,
            keys,
        };
        // Schemas of one name differ in what they carry, so that an event is of just one.
        if number > 0
            && dice.one_in(10)
            && self.schemas.iter().all(|other| other.carried() != schema.carried())
        {
            schema.name = dice.pick(&self.schemas).name;
        }
        schema
    }

    fn declaration(&self, name: &str, suffix: &str) -> String {
        let adornment = if self.given.contains(name) {
            "in"
        } else if self.required.contains(name) {
            "out"
        } else {
            "opt"
        };
        format!("{adornment} {name}{suffix}{}", if name == "id" { " key" } else { "" })
    }

    /// BSPL in which some messages may be in a protocol of their own, under other names.
    pub fn text(&self, dice: &mut Dice<'_>) -> String {
        let (inner, outer): (Vec<_>, Vec<_>) = if dice.one_in(3) {
            self.schemas.iter().partition(|_| dice.one_in(2))
        } else {
            (Vec::new(), self.schemas.iter().collect())
        };
        let mentioned = |schemas: &[&Schema]| {
            BTreeSet::from_iter(schemas.iter().flat_map(|s| &s.parameters).map(|p| p.1.clone()))
        };
        let public: BTreeSet<_> = self
            .bound()
            .into_iter()
            .filter(|name| name == "id" || self.required.contains(name) || dice.one_in(2))
            .chain(self.given.clone())
            .collect();
        let visible: BTreeSet<_> = mentioned(&outer).union(&public).cloned().collect();
        let private = |names: Vec<String>| {
            if names.is_empty() { String::new() } else { format!("  private {}\n", listed(names)) }
        };
        let mut text = String::new();
        let mut reference = String::new();
        if !inner.is_empty() {
            let (shared, own): (BTreeSet<_>, BTreeSet<_>) = mentioned(&inner)
                .into_iter()
                .chain(["id".to_owned()])
                .partition(|name| visible.contains(name));
            let formal =
                |name: &String| format!("any {name}_{}", if name == "id" { " key" } else { "" });
            let lines = String::from_iter(inner.iter().map(|schema| schema.line("_")));
            let roles = listed(self.roles.iter().map(|role| format!("{role}_")));
            text = format!(
                "Part {{\n  roles {roles}\n  parameters {}\n{}{lines}}}\n",
                listed(shared.iter().map(formal)),
                private(own.iter().map(|name| format!("{name}_")).collect())
            );
            // Its private parameters keep their names, so that commitments can use them.
            for name in own.iter() {
                text = text.replace(&format!("{name}_"), name);
            }
            reference = format!("  Part({})\n", listed(self.roles.iter().chain(&shared).cloned()));
        }
        let header = listed(public.iter().map(|name| self.declaration(name, "")));
        let private = private(visible.difference(&public).cloned().collect());
        let lines = String::from_iter(outer.iter().map(|schema| schema.line("")));
        format!(
            "{text}Whole {{\n  roles {}\n  parameters {header}\n{private}{lines}{reference}}}\n",
            listed(self.roles.clone())
        )
    }

    /// The same events as a Cupid `schema` block, with an attribute for each role.
    pub fn schema_block(&self) -> String {
        let entry = |schema: &Schema| {
            format!(
                "  {}({}) key {} time at\n",
                schema.name,
                listed(schema.carried()),
                listed(schema.keys.clone())
            )
        };
        format!(
            "schema\n  parties({}) key A time at\n{}",
            listed(self.roles.clone()),
            String::from_iter(self.schemas.iter().map(entry))
        )
    }
}
