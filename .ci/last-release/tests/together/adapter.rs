//! A [`Peer`] made of a `tosca::Node`. Which `tosca` that is depends on the module that includes this.

use super::tosca::{
    Commitments, Disclosure, Node, NodeOutput, Parties, Protocol, Scope, Synthesizer, json,
};
use crate::peer::{Output, Peer, Setup, State};

struct Adapter {
    node: Node,
    parties: Parties,
}

/// A node that carries on from `journal`, and the warning that it gave, if any.
pub fn open(setup: &Setup, journal: &str) -> (Box<dyn Peer>, Option<String>) {
    let Setup { specification, role, max_enactments, .. } = setup;
    let protocol = Protocol::parse(&specification.bspl).unwrap();
    let commitments = Commitments::parse(specification.cupid, &protocol).unwrap();
    let disclosure =
        if specification.discloses_little { Disclosure::Needed } else { Disclosure::All };
    let synthesis = Synthesizer::new().disclose(disclosure).synthesize(&commitments).unwrap();

    let builder = Node::builder(&synthesis, role, role).max_enactments(*max_enactments);
    let (node, warning) = builder.open(journal).unwrap();
    let parties = Parties::new(protocol.roles().map(|role| (role, role)));
    (Box::new(Adapter { node, parties }), warning.map(|warning| warning.to_string()))
}

pub fn can_decode(packet: &str) -> bool {
    json::decode_packet(packet).is_ok()
}

impl Peer for Adapter {
    fn send(&mut self, now: i64, message: &str, values: &str) {
        let text = format!(r#"{{"message":"{message}","values":{values}}}"#);
        if let Err(rejection) = self.node.send(now, &self.parties, &json::decode(&text).unwrap()) {
            panic!("{:?} cannot send {text}: {rejection}", self.node);
        }
    }

    fn receive(&mut self, now: i64, from: &str, packet: &str) -> Result<(), &'static str> {
        let decoded = json::decode_packet(packet)
            .unwrap_or_else(|error| panic!("{:?} cannot decode {packet}: {error}", self.node));
        match self.node.receive(now, from, &decoded) {
            Ok(_) => Ok(()),
            Err(rejection) => Err(rejection.kind().name()),
        }
    }

    fn advance(&mut self, now: i64) {
        self.node.advance(now);
    }

    fn next_output(&mut self) -> Option<Output> {
        Some(match self.node.next_output()? {
            NodeOutput::Journal(text) => Output::Journal(text),
            NodeOutput::Transmit { to, packet } => {
                Output::Transmit { to: to.to_string(), packet: json::encode_packet(&packet) }
            }
            NodeOutput::Change(notice) => {
                Output::Notice { number: notice.number(), text: notice.change().to_string() }
            }
            other => {
                let text = format!("{other:?}");
                Output::Report(text.chars().take_while(char::is_ascii_alphabetic).collect())
            }
        })
    }

    fn confirm(&mut self, number: u64) {
        self.node.confirm(number);
    }

    fn forget_all(&mut self) -> usize {
        self.node.forget(&Scope::all())
    }

    fn forget_finished(&mut self, before: i64) -> usize {
        self.node.forget_finished(before)
    }

    fn snapshot(&self) -> String {
        self.node.snapshot()
    }

    fn state(&self) -> State {
        let (node, all) = (&self.node, &Scope::all());
        let unconfirmed =
            node.unconfirmed().map(|notice| (notice.number(), notice.change().to_string()));
        State {
            history: lines(node.history(all), |(_, message)| json::encode(&message)),
            instances: lines(node.instances(all), |(_, instance)| instance.to_string()),
            obligations: lines(node.obligations(all), |(_, owed)| owed.to_string()),
            enabled: lines(node.enabled(all), |(_, draft)| draft.message().to_string()),
            undelivered: lines(node.undelivered(all), |packet| json::encode(packet.message())),
            unconfirmed: unconfirmed.collect(),
        }
    }
}

fn lines<T>(items: Vec<T>, line: impl Fn(T) -> String) -> Vec<String> {
    let mut lines: Vec<_> = items.into_iter().map(line).collect();
    lines.sort();
    lines
}
