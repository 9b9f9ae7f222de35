//! The tables that commitments with several keys need, and which read which.

use std::sync::Arc;

use cupid_syntax::{
    AttributeId, CommitmentId, Commitments, Connective, Event, GroupId, Shape, State, Term, TermId,
    Window,
};
use tosca_source::{Map, Set};

/// What a table holds. Tables are numbered so that each comes after those it reads.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Holds {
    Messages(GroupId),
    Met(TermId),
    /// The earliest time of a lifecycle event for each of its keys.
    Reported(CommitmentId, State),
}

/// A table whose rows must be worked out again when a row of another changes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Reader {
    pub table: usize,
    /// Only rows that agree with the changed one on these attributes can be affected.
    pub on: Arc<[AttributeId]>,
    /// If the changed row has none of those, the table of deadlines that connects the two.
    pub via: Option<usize>,
}

pub(super) struct Plan {
    pub tables: Set<Holds>,
    pub readers: Vec<Set<Reader>>,
    /// By schema, the tables of messages that it belongs to.
    pub sources: Map<usize, Vec<usize>>,
}

impl Plan {
    pub(super) fn new(model: &Commitments, tracked: &[CommitmentId]) -> Self {
        let roots: Vec<_> = tracked.iter().flat_map(|&id| model[id].lifecycle).collect();
        let terms = model.within(&roots, true);
        let mut plan =
            Self { tables: Set::default(), readers: Vec::new(), sources: Map::default() };
        for event in model.events(&terms) {
            if let Event::Message(group) = event {
                let table = plan.tables.insert_full(Holds::Messages(group)).0;
                model[group]
                    .schemas
                    .iter()
                    .for_each(|schema| plan.sources.entry(schema.index()).or_default().push(table));
            }
        }
        plan.tables.extend(terms.iter().map(|&term| Holds::Met(term)));
        plan.tables.extend(
            tracked.iter().flat_map(|&id| State::ALL.map(|state| Holds::Reported(id, state))),
        );
        plan.readers = vec![Set::default(); plan.tables.len()];
        (0..plan.tables.len()).for_each(|table| plan.connect(table, model));
        plan
    }

    pub(super) fn shape(&self, table: usize, model: &Commitments) -> Shape {
        match self.tables[table] {
            Holds::Messages(group) => model[group].shape.clone(),
            Holds::Met(term) => model.shape(term).clone(),
            Holds::Reported(commitment, state) => {
                let keys = model.shape(model.lifecycle(commitment, state)).keys.clone();
                Shape { attributes: keys.clone(), keys, varies: false }
            }
        }
    }

    pub(super) fn table(&self, holds: Holds) -> usize {
        self.tables.get_index_of(&holds).unwrap_or_default()
    }

    pub(super) fn met(&self, term: TermId) -> usize {
        self.table(Holds::Met(term))
    }

    pub(super) fn occurrences(&self, event: Event, model: &Commitments) -> usize {
        match event {
            Event::Message(group) => self.table(Holds::Messages(group)),
            Event::Lifecycle(commitment, state) => self.met(model.lifecycle(commitment, state)),
        }
    }

    fn connect(&mut self, table: usize, model: &Commitments) {
        let reader = Reader { table, on: self.shape(table, model).attributes.into(), via: None };
        let read: Vec<_> = match self.tables[table] {
            Holds::Messages(_) => Vec::new(),
            Holds::Reported(commitment, state) => {
                vec![self.met(model.lifecycle(commitment, state))]
            }
            Holds::Met(term) => match &model[term] {
                Term::Window(window) => {
                    window.events().map(|event| self.occurrences(event, model)).collect()
                }
                Term::Chain(Connective::Except, operands) => {
                    self.connect_exceptions(&operands[1..], &reader, model);
                    vec![self.met(operands[0])]
                }
                other => other.operands().map(|operand| self.met(operand)).collect(),
            },
        };
        read.into_iter().for_each(|source| _ = self.readers[source].insert(reader.clone()));
    }

    /// Whether an exception is missed depends on the events in its windows, and on which rows meet
    /// some of its parts.
    fn connect_exceptions(&mut self, exceptions: &[TermId], reader: &Reader, model: &Commitments) {
        let mut pending: Vec<_> = exceptions.iter().map(|&term| (term, reader.clone())).collect();
        while let Some((term, mut reader)) = pending.pop() {
            let (mut judged, mut consulted) = (Vec::new(), Vec::new());
            match &model[term] {
                Term::Window(window) if window.has_edges() => {
                    self.connect_window(window, &reader, model)
                }
                Term::Window(_) => {}
                Term::Chain(Connective::Or, operands) => {
                    reader.on =
                        reader.on.iter().copied().filter(|&a| model.shape(term).has(a)).collect();
                    judged.extend(operands);
                }
                Term::Chain(Connective::And, operands) => {
                    (judged, consulted) = (operands.clone(), vec![term])
                }
                Term::Chain(Connective::Except, operands) => {
                    (judged, consulted) = (vec![operands[0]], operands[1..].to_vec())
                }
                Term::Where { inner, .. } => {
                    (judged, consulted) =
                        (vec![*inner], model[term].operands().chain([term]).collect())
                }
            }
            for term in consulted {
                let met = self.met(term);
                self.readers[met].insert(reader.clone());
            }
            pending.extend(judged.into_iter().map(|operand| (operand, reader.clone())));
        }
    }

    fn connect_window(&mut self, window: &Window, reader: &Reader, model: &Commitments) {
        let (source, shape) =
            (self.occurrences(window.event, model), model.event_shape(window.event));
        let is_apart =
            !shape.keys.is_empty() && !reader.on.iter().any(|&attribute| shape.has(attribute));
        let deadlines = window.upper.and_then(|edge| edge.anchor).filter(|_| is_apart);
        let via = deadlines.map(|anchor| self.occurrences(anchor, model));
        self.readers[source].insert(Reader { via, ..reader.clone() });
        for anchor in window.anchors() {
            let source = self.occurrences(anchor, model);
            self.readers[source].insert(reader.clone());
        }
    }
}
