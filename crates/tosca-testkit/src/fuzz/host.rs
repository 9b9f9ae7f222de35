//! A node with its journal, kept as a real caller would keep it.

use tosca::{Error, Node, NodeBuilder, NodeOutput, json};

use super::assert_inert;
use super::state::State;

pub(super) struct Host {
    pub node: Node,
    builder: NodeBuilder,
    journal: Vec<u8>,
}

impl Host {
    pub(super) fn open(builder: NodeBuilder, journal: &[u8]) -> Result<Self, Error> {
        let (node, warning) = builder.clone().open(journal)?;
        if let Some(warning) = warning {
            assert_inert(&warning);
        }
        let mut host = Self { node, builder, journal: journal.to_vec() };
        host.handle_outputs();
        Ok(host)
    }

    /// Appends to the journal, and checks that the rest could be sent to a peer or shown to a person.
    pub(super) fn handle_outputs(&mut self) {
        while let Some(output) = self.node.next_output() {
            match output {
                NodeOutput::Journal(text) => self.journal.extend(text.as_bytes()),
                NodeOutput::Transmit { packet, .. } => {
                    let copy = json::decode_packet(json::encode_packet(&packet)).unwrap();
                    assert_eq!(copy.message(), packet.message());
                }
                NodeOutput::Change(notice) => assert_inert(&notice),
                NodeOutput::Conflict(conflict) => assert_inert(&conflict),
                NodeOutput::Refused { rejection, .. } | NodeOutput::Deferred { rejection, .. } => {
                    assert_inert(&rejection);
                }
                _ => {}
            }
        }
    }

    pub(super) fn restart(&mut self) {
        let restarted = Self::open(self.builder.clone(), &self.journal).unwrap();
        State::of_node(&self.node).assert_kept(&State::of_node(&restarted.node), "a restart");
        *self = restarted;
    }

    /// The node goes on running, so what it writes next is appended to the snapshot.
    pub(super) fn replace_journal_by_snapshot(&mut self) {
        self.journal = self.node.snapshot().into_bytes();
    }

    /// Checks that the journal and a snapshot each give back the node's present state.
    pub(super) fn assert_reopens(&self) {
        let state = State::of_node(&self.node);
        let snapshot = self.node.snapshot().into_bytes();
        for (journal, through) in [(&self.journal, "the journal"), (&snapshot, "a snapshot")] {
            let (reopened, warning) = self.builder.clone().open(journal).unwrap();
            assert!(warning.is_none(), "{through} gave {warning:?}");
            state.assert_kept(&State::of_node(&reopened), through);
        }
    }
}
