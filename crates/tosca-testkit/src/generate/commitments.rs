//! Commitments with windows, exceptions, conditions and nesting.

use std::collections::BTreeSet;

use tosca::State;

use super::protocol::Protocol;
use crate::Dice;
use crate::oracle::shapes::Semantics;

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Message(String),
    Lifecycle(State, usize),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Edge {
    pub anchor: Option<Event>,
    pub offset: i64,
}

/// `left + shift` compared with `right`, or with 2 if there is none.
#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    pub left: String,
    pub shift: i64,
    pub test: &'static str,
    pub right: Option<String>,
    pub negated: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Window(Event, Option<Edge>, Option<Edge>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Except(Box<Formula>, Box<Formula>),
    /// With the create clause, if the condition needs its values.
    Where(Box<Formula>, Option<Box<Formula>>, Condition),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Commitment {
    pub debtor: String,
    pub creditor: String,
    pub create: Formula,
    pub detach: Option<Formula>,
    pub discharge: Formula,
}

/// They are named `K0`, `K1` and so on.
pub fn generate(
    dice: &mut Dice<'_>,
    protocol: &Protocol,
    most: usize,
    depth: usize,
) -> Vec<Commitment> {
    generate_with(dice, protocol, most, depth, |create| create)
}

/// As [`generate`], with each create clause passed through `adapt`.
pub fn generate_with(
    dice: &mut Dice<'_>,
    protocol: &Protocol,
    most: usize,
    depth: usize,
    adapt: impl Fn(Formula) -> Formula,
) -> Vec<Commitment> {
    let mut all = Vec::new();
    for _ in 0..=dice.below(most) {
        let debtor = dice.pick(&protocol.roles);
        let creditor = dice
            .pick(&Vec::from_iter(protocol.roles.iter().filter(|&role| *role != debtor).cloned()));
        let mut maker =
            Maker { dice, semantics: Semantics { protocol, commitments: &all }, create: None };
        let create = adapt(maker.formula(depth - 1));
        maker.create = Some(create.clone());
        let detach = (!maker.dice.one_in(5)).then(|| maker.formula(depth));
        let discharge = maker.formula(depth);
        all.push(Commitment { debtor, creditor, create, detach, discharge });
    }
    all
}

struct Maker<'a, 'b> {
    dice: &'a mut Dice<'b>,
    semantics: Semantics<'a>,
    create: Option<Formula>,
}

impl Maker<'_, '_> {
    fn formula(&mut self, depth: usize) -> Formula {
        match if depth == 0 { 0 } else { self.dice.below(9) } {
            5 => Formula::And(
                (0..2 + self.dice.below(4) / 3).map(|_| self.formula(depth - 1)).collect(),
            ),
            6 => Formula::Or(
                (0..2 + self.dice.below(4) / 3).map(|_| self.formula(depth - 1)).collect(),
            ),
            7 => Formula::Except(self.formula(depth - 1).into(), self.formula(depth - 1).into()),
            8 => self.filtered(depth - 1),
            _ => Formula::Window(
                self.event(),
                self.dice.one_in(4).then(|| self.edge(-2)),
                (!self.dice.one_in(3)).then(|| self.edge(1)),
            ),
        }
    }

    fn filtered(&mut self, depth: usize) -> Formula {
        let inner = self.formula(depth);
        let own = self.semantics.shape(&inner).attributes;
        let borrowable =
            self.create.iter().flat_map(|create| self.semantics.shape(create).attributes);
        let visible =
            Vec::from_iter(own.iter().cloned().chain(borrowable).collect::<BTreeSet<_>>());
        if visible.is_empty() {
            return inner;
        }
        let dice = &mut *self.dice;
        let left = dice.pick(&visible);
        let right = dice.one_in(2).then(|| dice.pick(&visible));
        let borrows = right.iter().chain([&left]).any(|name| !own.contains(name));
        let condition = Condition {
            left,
            shift: dice.pick(&[0, 0, 1, -1]),
            test: dice.pick(&["=", "!=", "<", "<=", ">", ">="]),
            right,
            negated: dice.one_in(6),
        };
        Formula::Where(
            inner.into(),
            self.create.clone().filter(|_| borrows).map(Box::new),
            condition,
        )
    }

    fn event(&mut self) -> Event {
        match self.semantics.commitments.len() {
            earlier @ 1.. if self.dice.one_in(4) => {
                Event::Lifecycle(self.dice.pick(&State::ALL), self.dice.below(earlier))
            }
            _ => Event::Message(self.dice.pick(&self.semantics.protocol.schemas).name),
        }
    }

    fn edge(&mut self, least: i64) -> Edge {
        let anchor = (!self.dice.one_in(5)).then(|| self.event());
        Edge {
            offset: least + self.dice.below(if anchor.is_some() { 8 } else { 16 }) as i64,
            anchor,
        }
    }
}

/// The text of each commitment.
pub fn texts(commitments: &[Commitment]) -> Vec<String> {
    let text = |(number, c): (usize, &Commitment)| {
        let detach = c
            .detach
            .as_ref()
            .map_or(String::new(), |detach| format!("  detach {}\n", formula(detach)));
        format!(
            "commitment K{number} {} to {}\n  create {}\n{detach}  discharge {}\n",
            c.debtor,
            c.creditor,
            formula(&c.create),
            formula(&c.discharge)
        )
    };
    commitments.iter().enumerate().map(text).collect()
}

fn formula(formula: &Formula) -> String {
    let operand = |inner: &Formula| {
        if matches!(inner, Formula::Window(..)) {
            self::formula(inner)
        } else {
            format!("({})", self::formula(inner))
        }
    };
    match formula {
        Formula::Window(subject, None, None) => event(subject),
        Formula::Window(subject, lower, upper) => {
            format!("{}[{}, {}]", event(subject), edge(lower), edge(upper))
        }
        Formula::And(all) => Vec::from_iter(all.iter().map(operand)).join(" and "),
        Formula::Or(all) => Vec::from_iter(all.iter().map(operand)).join(" or "),
        Formula::Except(a, b) => format!("{} except {}", operand(a), operand(b)),
        Formula::Where(inner, _, Condition { left, shift, test, right, negated }) => {
            let shift = if *shift == 0 { String::new() } else { format!(" + {shift}") };
            format!(
                "{} where {}{left}{shift} {test} {}",
                operand(inner),
                if *negated { "not " } else { "" },
                right.as_deref().unwrap_or("2")
            )
        }
    }
}

fn event(event: &Event) -> String {
    match event {
        Event::Message(name) => name.clone(),
        Event::Lifecycle(state, number) => format!("{state}(K{number})"),
    }
}

fn edge(edge: &Option<Edge>) -> String {
    match edge {
        None => String::new(),
        Some(Edge { anchor: None, offset }) => offset.to_string(),
        Some(Edge { anchor: Some(anchor), offset }) => {
            format!("{} {} {}", event(anchor), if *offset < 0 { '-' } else { '+' }, offset.abs())
        }
    }
}
