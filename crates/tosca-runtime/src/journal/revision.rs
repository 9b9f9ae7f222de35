//! Notices that the specification has changed since a journal was written, and what that does.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tosca_source::text::{counted, join, quoted};
use tosca_source::{Code, Map, Problem, Set};
use tosca_types::internal::{key, key_pairs};
use tosca_types::{Key, Parties, State};
use tosca_wire::Values;

use super::checksum;
use super::line::{ChangeLine, Kind, Line};
use super::read::headers;
use crate::agent::Agent;
use crate::deployment::Deployment;

/// A checksum for each message, each commitment and the length of a tick.
pub(super) type Fingerprint = BTreeMap<String, String>;

pub(super) fn fingerprint(deployment: &Deployment) -> Fingerprint {
    let protocol = deployment.protocol();
    let model = &deployment.contract.model;
    let mut texts = BTreeMap::<String, BTreeSet<String>>::new();
    for message in &protocol.messages {
        let roles = [message.sender].into_iter().chain(message.recipients.iter().copied());
        let uses = message.uses.iter().map(|used| {
            format!("{} {} {}", used.adornment, protocol[used.parameter].name, used.key)
        });
        let text = format!(
            "{}[{}]",
            join(roles.map(|role| &protocol[role].name), ","),
            join(BTreeSet::from_iter(uses), ",")
        );
        texts.entry(format!("message {}", message.name)).or_default().insert(text);
    }
    for commitment in model.named.iter().map(|&id| &model[id]) {
        let clauses = [commitment.create, commitment.detach, commitment.discharge]
            .map(|term| model.describe(term));
        let text = format!("{},{},{}", commitment.debtor, commitment.creditor, clauses.join(";"));
        texts.entry(format!("commitment {}", commitment.name)).or_default().insert(text);
    }
    texts.insert("tick".to_owned(), BTreeSet::from([model.tick.nanoseconds().to_string()]));
    texts
        .into_iter()
        .map(|(name, texts)| (name, checksum::of(join(texts, "\n").as_bytes())))
        .collect()
}

type About = (Arc<str>, Key, State);

/// The states that one agent had inferred, by the journal's own account.
#[derive(Default)]
struct Past {
    /// Each with its time, and the number of the entry that gave it.
    states: BTreeMap<About, (i64, usize)>,
    /// The number of the last entry that forgot each key, and the names that such keys have.
    forgotten: Map<Key, usize>,
    forgotten_names: Set<Vec<Arc<str>>>,
}

/// It exists only if the journal's last fingerprint is not the present one.
pub(super) struct Revision {
    /// What has changed. A journal of version 1 cannot tell.
    changed: Option<Vec<String>>,
    pasts: Map<Option<Parties>, Past>,
    entries: usize,
    differences: Vec<String>,
}

impl Revision {
    pub(super) fn of(journal: &[u8], present: &Fingerprint) -> Option<Self> {
        let last = headers(journal).filter_map(|header| header.fingerprint).last();
        let changed = |last: Fingerprint| {
            let names: BTreeSet<_> = last.keys().chain(present.keys()).collect();
            names.into_iter().filter(|&name| last.get(name) != present.get(name)).cloned().collect()
        };
        (last.as_ref() != Some(present)).then(|| Self {
            changed: last.map(changed),
            pasts: Map::default(),
            entries: 0,
            differences: Vec::new(),
        })
    }

    pub(super) fn record(&mut self, parties: Option<&Parties>, line: &Line) {
        self.entries += 1;
        let past = self.pasts.entry(parties.cloned()).or_default();
        if let (Some(Kind::Forgot), Some(values)) = (line.entry, &line.values) {
            past.forgotten.insert(key(values.0.clone()), self.entries);
            past.forgotten_names.insert(values.0.iter().map(|pair| pair.0.clone()).collect());
        }
        for change in line.changes.iter().filter(|_| line.entry != Some(Kind::Unconfirmed)) {
            let about = (change.commitment.clone(), key(change.key.0.clone()), change.state);
            match change.time {
                Some(time) => past.states.insert(about, (time, self.entries)),
                None => past.states.remove(&about),
            };
        }
    }

    /// The changes from what the journal says to what the agent now infers.
    pub(super) fn compare(&mut self, parties: Option<&Parties>, agent: &Agent) -> Vec<ChangeLine> {
        let past = self.pasts.swap_remove(&parties.cloned()).unwrap_or_default();
        let mut times = BTreeMap::<About, [Option<i64>; 2]>::new();
        for (about, &(time, entry)) in &past.states {
            let is_forgotten = past.forgotten_names.iter().any(|names| {
                let part =
                    key(key_pairs(&about.1).iter().filter(|pair| names.contains(&pair.0)).cloned());
                past.forgotten.get(&part).is_some_and(|&forgot| forgot > entry)
            });
            times.insert(about.clone(), [Some(time).filter(|_| !is_forgotten), None]);
        }
        for instance in agent.observer.engine().instances(&[]) {
            for (state, time) in instance.states() {
                times
                    .entry((instance.commitment().into(), instance.key().clone(), state))
                    .or_default()[1] = Some(time);
            }
        }
        times.retain(|_, [was, is]| was != is);
        let mut changes = Vec::new();
        for ((commitment, key, state), [previous, time]) in times {
            let told = |time: Option<i64>| {
                time.map_or(format!("not {state}"), |time| format!("{state} at {time}"))
            };
            let among = parties.map_or(String::new(), |parties| format!(" among {parties}"));
            self.differences.push(format!(
                "{commitment}({key}){among} was {}, and is {}",
                told(previous),
                told(time)
            ));
            changes.push(ChangeLine {
                commitment,
                key: Values(key_pairs(&key).to_vec()),
                state,
                time,
                previous,
            });
        }
        changes
    }

    /// There is room for one warning, so this one also tells of a torn line.
    pub(super) fn warning(self, torn: Option<Problem>) -> Option<Problem> {
        let Some(changed) = self.changed else { return torn };
        let text = format!(
            "the journal was written under another specification: {} changed, and so did {}{}",
            quoted(changed),
            counted(self.differences.len(), "state"),
            if torn.is_some() { "; also, its last line was cut short" } else { "" }
        );
        Some(Problem::warning(Code::ChangedSpecification, text).list(&self.differences))
    }
}
