//! Everything that one search says about a protocol.

use bspl_syntax::{Adornment, MessageId, ParameterId, Protocol};
use tosca_types::Stop;

use crate::budget::{Budget, Meter};
use crate::claim::Claim;
use crate::compile::{Reading, compile};
use crate::counterexample::Counterexample;
use crate::graph::Graph;
use crate::run::Run;
use crate::search::{Next, Properties, Search};
use crate::witness::Witness;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Finding {
    Holds,
    Fails(Counterexample),
    Undecided(Stop),
}

#[derive(Clone, Debug)]
pub struct Analysis {
    pub safe: Finding,
    pub live: Finding,
    /// By message: whether some run sends it, if that was decided.
    pub can_send: Vec<Option<bool>>,
    /// By message: whether every finished run sends it, if that was decided.
    pub must_send: Vec<Option<bool>>,
    pub states: u64,
}

pub fn verify(protocol: &Protocol, budget: &Budget) -> Analysis {
    let mut meter = Meter::new(budget);
    match compile(protocol, &[], Reading::Bspl, &mut meter) {
        Ok(builder) => analyse(&builder.finish(), protocol, &mut meter),
        Err(stop) => Analysis {
            safe: Finding::Undecided(stop),
            live: Finding::Undecided(stop),
            can_send: vec![None; protocol.messages.len()],
            must_send: vec![None; protocol.messages.len()],
            states: meter.states(),
        },
    }
}

pub(crate) fn analyse(graph: &Graph, protocol: &Protocol, meter: &mut Meter<'_>) -> Analysis {
    let absent = vec![false; graph.exchanges.len()];
    let mut search = Search::new(graph, &absent, Properties { safe: true, live: true }, |_| true);
    let is_safety = |claim: &Claim| matches!(claim, Claim::Consistent(_));
    let is_liveness = |claim: &Claim| matches!(claim, Claim::Complete(_));
    let mut unsafe_run = None;
    let mut stuck_run = None;
    let mut listener = |run: &mut Run<'_>, broken: &[Claim]| {
        if let Some(&claim) = broken.iter().find(|claim| is_safety(claim)) {
            unsafe_run = Witness::of(claim, run, &|_| false);
        }
        if let Some(&claim) = broken.iter().find(|claim| is_liveness(claim)) {
            stuck_run = Witness::of(claim, run, &|_| false);
        }
        Next::Continue
    };
    let outcome = search.settle(&mut listener, meter);
    let finding = |witness: Option<Witness>, is_open: bool| match (witness, outcome) {
        (Some(witness), _) => {
            Finding::Fails(witness.explain(&mut Run::new(graph, &absent), protocol, &|_| false))
        }
        (None, Err(stop)) if is_open => Finding::Undecided(stop),
        (None, _) => Finding::Holds,
    };
    Analysis {
        safe: finding(unsafe_run, search.is_open(is_safety)),
        live: finding(stuck_run, search.is_open(is_liveness)),
        can_send: search.can_send(),
        must_send: search.must_send(),
        states: meter.states(),
    }
}

impl Analysis {
    /// For each message that no run sends, an `in` that no message which is ever sent can teach its
    /// sender, if there is one.
    pub fn never_sent(&self, protocol: &Protocol) -> Vec<(MessageId, Option<ParameterId>)> {
        let is_dead = |message: MessageId| self.can_send[message.index()] == Some(false);
        let dead: Vec<_> = protocol.message_ids().filter(|&message| is_dead(message)).collect();
        let mut carriers =
            vec![Vec::new(); if dead.is_empty() { 0 } else { protocol.parameters.len() }];
        for message in
            protocol.message_ids().filter(|&message| !dead.is_empty() && !is_dead(message))
        {
            for mention in protocol[message].carried() {
                carriers[mention.parameter.index()].push(message);
            }
        }
        let lacked = |message: MessageId| {
            let reaches_sender =
                |&carrier: &MessageId| protocol[carrier].involves(protocol[message].sender);
            let is_lacked = |parameter: &ParameterId| {
                !protocol[*parameter].is_given()
                    && !carriers[parameter.index()].iter().any(reaches_sender)
            };
            protocol[message].adorned(Adornment::In).find(is_lacked)
        };
        dead.into_iter().map(|message| (message, lacked(message))).collect()
    }
}
