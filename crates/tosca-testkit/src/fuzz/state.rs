//! All that a caller can read from an agent or a node, in a form that can be compared.

use std::fmt::Debug;

use tosca::{Agent, Node, Scope};

/// One line for each thing that is held. They are sorted, since a restart may reorder equals.
pub(super) struct State(Vec<String>);

impl State {
    pub(super) fn of_agent(agent: &Agent) -> Self {
        let mut state = Self(Vec::new());
        state.add("message", agent.provenance());
        state.add("instance", agent.instances());
        state.add("obligation", agent.obligations());
        state.add("draft", agent.enabled());
        state.0.sort();
        state
    }

    pub(super) fn of_node(node: &Node) -> Self {
        let all = Scope::all();
        let mut state = Self(Vec::new());
        state.add("message", node.provenance(&all));
        state.add("instance", node.instances(&all));
        state.add("obligation", node.obligations(&all));
        state.add("draft", node.enabled(&all));
        state.add("undelivered", node.undelivered(&all));
        state.add("refusal", node.refusals(&all));
        state.add("conflict", node.conflicts(&all));
        state.add("unconfirmed", node.unconfirmed());
        // `awaits_deadline` is left out. Time that changes no state is not journalled, so a reopened
        // node may await a deadline that has passed, until it is told the time.
        let standing = node.standing(&all);
        state.add("can send", [standing.can_send()]);
        state.add("may receive", [standing.may_receive()]);
        state.add("has obligations", [standing.has_obligations()]);
        state.add("is delivering", [standing.is_delivering()]);
        state.add("is disputed", [standing.is_disputed()]);
        state.0.sort();
        state
    }

    fn add(&mut self, what: &str, items: impl IntoIterator<Item = impl Debug>) {
        self.0.extend(items.into_iter().map(|item| format!("{what}: {item:?}")));
    }

    /// A failure shows only the lines that differ, since a whole state is too long to read.
    pub(super) fn assert_kept(&self, later: &Self, through: &str) {
        assert!(
            self.0 == later.0,
            "the state changed through {through}\nlost: {:#?}\ngained: {:#?}",
            self.without(later),
            later.without(self),
        );
    }

    fn without(&self, other: &Self) -> Vec<&String> {
        self.0.iter().filter(|line| !other.0.contains(line)).collect()
    }
}
