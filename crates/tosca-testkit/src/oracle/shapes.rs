//! Which attributes and keys the instances of a formula have.

use std::collections::BTreeSet;

use tosca::{Adornment, State};

use crate::generate::commitments::{Commitment, Event, Formula};
use crate::generate::protocol::Protocol;

pub type Names = BTreeSet<String>;

#[derive(Clone)]
pub struct Shape {
    pub attributes: Names,
    pub keys: Names,
}

#[derive(Clone, Copy)]
pub struct Semantics<'a> {
    pub protocol: &'a Protocol,
    pub commitments: &'a [Commitment],
}

/// Which events of a formula a shape is taken from.
#[derive(Clone, Copy, PartialEq)]
pub enum Among {
    /// Those that every way of meeting it has.
    Every,
    /// Those that some way of meeting it has.
    Some,
    /// Those, and the events of its exceptions.
    All,
}

impl Semantics<'_> {
    pub fn lifecycle(&self, number: usize, state: State) -> Formula {
        let Commitment { create, detach, discharge, .. } = self.commitments[number].clone();
        let and = |a: &Formula, b: &Formula| {
            if a == b { a.clone() } else { Formula::And(vec![a.clone(), b.clone()]) }
        };
        let detach = detach.unwrap_or_else(|| create.clone());
        match state {
            State::Created => create,
            State::Detached => and(&create, &detach),
            State::Discharged => Formula::Or(
                [create, detach].map(|clause| Formula::And(vec![clause, discharge.clone()])).into(),
            ),
            State::Expired => Formula::Except(create.into(), detach.into()),
            State::Violated => Formula::Except(and(&create, &detach).into(), discharge.into()),
        }
    }

    pub fn shape(&self, formula: &Formula) -> Shape {
        self.shape_among(formula, Among::Every)
    }

    pub fn shape_among(&self, formula: &Formula, among: Among) -> Shape {
        let of = |part: &Formula| self.shape_among(part, among);
        match formula {
            Formula::Window(event, lower, upper) => {
                let anchors = lower.iter().chain(upper).filter_map(|edge| edge.anchor.as_ref());
                both(anchors.chain([event]).map(|event| self.event_shape(event, among)))
            }
            Formula::Or(all) if among == Among::Every => either(all.iter().map(of)),
            Formula::And(all) | Formula::Or(all) => both(all.iter().map(of)),
            Formula::Except(subject, exception) if among == Among::All => {
                both([of(subject), of(exception)].into_iter())
            }
            Formula::Except(subject, _) => of(subject),
            Formula::Where(inner, create, _) => {
                both(create.iter().chain([inner]).map(|part| of(part)))
            }
        }
    }

    /// Whether a parameter has one value under these keys.
    fn fix(&self, keys: &Names, name: &str) -> bool {
        self.protocol.schemas.iter().all(|schema| {
            let binds = schema.adorned(Adornment::Out).any(|bound| bound == name);
            !schema.keys.contains(name) && (!binds || schema.keys.is_subset(keys))
        })
    }

    pub fn event_shape(&self, event: &Event, among: Among) -> Shape {
        match event {
            Event::Lifecycle(state, number) => {
                let formula = self.lifecycle(*number, *state);
                let mut shape = self.shape(&formula);
                let lacking =
                    &self.shape(&self.commitments[*number].create).keys - &shape.attributes;
                shape.attributes.extend(lacking.clone());
                shape.keys.extend(lacking);
                if among != Among::Every
                    && !self.shape_among(&formula, Among::Some).keys.is_subset(&shape.keys)
                {
                    // A key was dropped, so what the other keys do not fix can now have many values.
                    let loose = shape.attributes.iter().filter(|name| !self.fix(&shape.keys, name));
                    shape.keys = loose.chain(&shape.keys).cloned().collect();
                }
                shape
            }
            Event::Message(name) => {
                let schemas = self.protocol.schemas.iter().filter(|schema| schema.name == *name);
                let shapes = schemas.map(|schema| Shape {
                    attributes: schema.carried(),
                    keys: schema.keys.clone(),
                });
                if among == Among::Every { either(shapes) } else { both(shapes) }
            }
        }
    }
}

fn both(shapes: impl Iterator<Item = Shape>) -> Shape {
    shapes
        .reduce(|a, b| Shape { attributes: &a.attributes | &b.attributes, keys: &a.keys | &b.keys })
        .unwrap()
}

fn either(shapes: impl Iterator<Item = Shape>) -> Shape {
    shapes
        .reduce(|a, b| Shape { attributes: &a.attributes & &b.attributes, keys: &a.keys & &b.keys })
        .unwrap()
}
