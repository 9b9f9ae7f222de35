//! Keeps the caller's picture right when the specification or the grace period has changed.
//!
//! The caller has been told of each change, and the journal records what it was told. Under new
//! rules the same history may give other states. So when the rules differ from those in the last
//! header, the states that were *told* are added up from the journal, and compared with those that
//! are now *inferred*. Each difference is reported as one more change.
//!
//! For example, a deadline at 10 with a grace period of 5 has not been reported by 12. If the node
//! restarts then with no grace period, the violation is inferred but was never told, and so it is
//! reported. In the other direction nothing is retracted: a deadline that had passed under the
//! shorter period stays passed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tosca_source::text::{counted, quoted};
use tosca_source::{Code, Map, Problem, SessionId, Set};
use tosca_types::internal::{key, key_pairs};
use tosca_types::{Change, Key, Parties, State};

use super::line::{ChangeLine, Fingerprint, Line, values_of};
use super::read::headers;
use crate::player::Player;

/// A commitment's name, the key of an instance, and one of its states.
type About = (Arc<str>, Key, State);

/// The states of one session, by the journal's own account.
#[derive(Default)]
struct Told {
    /// Each with its time, and the number of the entry that gave it.
    states: BTreeMap<About, (i64, usize)>,
    /// The number of the last entry that forgot each key, and the names that such keys have.
    forgotten: Map<Key, usize>,
    forgotten_names: Set<Vec<Arc<str>>>,
}

impl Told {
    /// The states that have not been forgotten since they were told.
    fn remembered(&self) -> impl Iterator<Item = (&About, i64)> {
        let is_forgotten = |whole: &Key, entry: usize| {
            self.forgotten_names.iter().any(|names| {
                let part =
                    key(key_pairs(whole).iter().filter(|pair| names.contains(&pair.0)).cloned());
                self.forgotten.get(&part).is_some_and(|&forgot| forgot > entry)
            })
        };
        let states =
            self.states.iter().filter(move |(about, (_, entry))| !is_forgotten(&about.1, *entry));
        states.map(|(about, &(time, _))| (about, time))
    }
}

/// How the specification compares with the journal's.
enum Specification {
    /// A journal of version 1 has no fingerprint, and no changes either.
    Unknown,
    Same,
    /// With the names of the parts that differ.
    Changed(Vec<String>),
}

pub(super) struct Revision {
    specification: Specification,
    /// Versions 1 and 2 do not record it.
    old_grace: Option<u64>,
    told: Map<SessionId, Told>,
    entries: usize,
}

impl Revision {
    /// It is `None` if the journal was last written under the rules of the header `own`.
    pub(super) fn of(journal: &[u8], own: &Line) -> Option<Self> {
        // Version 2 has headers without a fingerprint, which say nothing of the rules.
        let last = headers(journal)
            .filter(|header| header.fingerprint.is_some())
            .last()
            .unwrap_or_default();
        let grace = |header: &Line| header.settings.as_ref().map(|settings| settings.grace);
        let specification = match (&last.fingerprint, &own.fingerprint) {
            (Some(old), Some(new)) if old == new => Specification::Same,
            (Some(old), Some(new)) => Specification::Changed(differing_parts(old, new)),
            _ => Specification::Unknown,
        };
        if matches!(specification, Specification::Same) && grace(&last) == grace(own) {
            return None;
        }
        Some(Self { specification, old_grace: grace(&last), told: Map::default(), entries: 0 })
    }

    /// Whether the journal says what its caller was told.
    pub(super) fn knows_what_was_told(&self) -> bool {
        !matches!(self.specification, Specification::Unknown)
    }

    pub(super) fn record_change(&mut self, session: SessionId, change: &ChangeLine) {
        self.entries += 1;
        let states = &mut self.told.entry(session).or_default().states;
        let about = (change.commitment.clone(), key(change.key.0.clone()), change.state);
        match change.time {
            Some(time) => states.insert(about, (time, self.entries)),
            None => states.remove(&about),
        };
    }

    pub(super) fn record_forgetting(&mut self, session: SessionId, key: Key) {
        self.entries += 1;
        let told = self.told.entry(session).or_default();
        told.forgotten_names.insert(key_pairs(&key).iter().map(|pair| pair.0.clone()).collect());
        told.forgotten.insert(key, self.entries);
    }

    /// The changes that take the caller from what it was told to what the player now infers.
    pub(super) fn corrections(
        &self,
        player: &mut Player,
        sessions: &[SessionId],
        grace: u64,
    ) -> Vec<(SessionId, Change)> {
        let passed = match (self.old_grace, &self.specification) {
            (Some(old), _) if old < grace => Some(player.now().saturating_sub_unsigned(old)),
            // Only a longer grace period can have taken a state away, so its time had been passed.
            (None, Specification::Same) => {
                let retracted = self
                    .differences(player, sessions)
                    .into_iter()
                    .filter(|(_, change)| change.time().is_none());
                retracted
                    .filter_map(|(_, change)| change.previous())
                    .max()
                    .map(|time| time.min(player.now()))
            }
            _ => None,
        };
        player.observer.set_passed(passed.max(player.engine().passed()));
        player.observer.advance(player.now(), &mut Vec::new());
        self.differences(player, sessions)
    }

    fn differences(&self, player: &Player, sessions: &[SessionId]) -> Vec<(SessionId, Change)> {
        #[derive(Default)]
        struct Times {
            told: Option<i64>,
            inferred: Option<i64>,
        }
        let mut changes = Vec::new();
        for &session in sessions {
            let mut times = BTreeMap::<About, Times>::new();
            for (about, time) in self.told.get(&session).into_iter().flat_map(Told::remembered) {
                times.entry(about.clone()).or_default().told = Some(time);
            }
            for instance in player.engine().instances(session, &[]) {
                for (state, time) in instance.states() {
                    let about = (instance.commitment().into(), instance.key().clone(), state);
                    times.entry(about).or_default().inferred = Some(time);
                }
            }
            for ((commitment, key, state), Times { told, inferred }) in times {
                if told != inferred {
                    let key = values_of(&key);
                    let line = ChangeLine {
                        commitment,
                        key,
                        state,
                        time: inferred,
                        previous: told,
                        parties: None,
                    };
                    changes.push((session, line.to_change(player)));
                }
            }
        }
        changes
    }

    /// The warning that the specification has changed, if it has. A caller may show only this one,
    /// so it mentions a torn line too.
    pub(super) fn warning<'c>(
        &self,
        corrections: impl Iterator<Item = (Option<&'c Parties>, &'c Change)>,
        is_torn: bool,
    ) -> Option<Problem> {
        let Specification::Changed(parts) = &self.specification else { return None };
        let differences: Vec<_> =
            corrections.map(|(parties, change)| describe(parties, change)).collect();
        let text = format!(
            "the journal was written under another specification: {} changed, and so did {}{}",
            quoted(parts),
            counted(differences.len(), "state"),
            if is_torn { "; also, its last line was cut short" } else { "" }
        );
        Some(Problem::warning(Code::ChangedSpecification, text).list(&differences))
    }
}

fn differing_parts(old: &Fingerprint, new: &Fingerprint) -> Vec<String> {
    let names: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    names.into_iter().filter(|&name| old.get(name) != new.get(name)).cloned().collect()
}

fn describe(parties: Option<&Parties>, change: &Change) -> String {
    let state = change.state();
    let told = |time: Option<i64>| {
        time.map_or(format!("not {state}"), |time| format!("{state} at {time}"))
    };
    let among = parties.map_or(String::new(), |parties| format!(" among {parties}"));
    format!(
        "{}({}){among} was {}, and is {}",
        change.commitment(),
        change.key(),
        told(change.previous()),
        told(change.time())
    )
}
