//! The changes that a node has reported, and that its caller has yet to confirm.
//!
//! When an enactment becomes disputed, its unconfirmed notices must say so too. Finding them takes
//! an index by enactment. Most nodes never see a dispute, so the index is brought up to date only
//! when it is needed, and each notice enters it at most once.

use std::collections::{BTreeMap, BTreeSet};

use cupid_syntax::Value;
use tosca_types::internal::notice;
use tosca_types::{Change, Notice, Parties};

use crate::delivery::Label;
use crate::deployment::Deployment;

#[derive(Clone)]
pub(crate) struct Notices {
    unconfirmed: BTreeMap<u64, Notice>,
    next_number: u64,
    /// It has every unconfirmed notice whose number is below `indexed_below`.
    by_enactment: BTreeSet<(Parties, Label, u64)>,
    indexed_below: u64,
}

impl Notices {
    pub(super) fn new() -> Self {
        Self {
            unconfirmed: BTreeMap::new(),
            next_number: 1,
            by_enactment: BTreeSet::new(),
            indexed_below: 0,
        }
    }

    pub(crate) fn unconfirmed(&self) -> impl Iterator<Item = &Notice> {
        self.unconfirmed.values()
    }

    pub(crate) fn add(&mut self, parties: Parties, change: Change, is_disputed: bool) -> Notice {
        let made = notice(self.next_number, parties, change, is_disputed);
        self.unconfirmed.insert(self.next_number, made.clone());
        self.next_number += 1;
        made
    }

    /// Returns whether the notice had yet to be confirmed.
    pub(crate) fn confirm(&mut self, number: u64, deployment: &Deployment) -> bool {
        let Some(confirmed) = self.unconfirmed.remove(&number) else { return false };
        if number < self.indexed_below {
            self.by_enactment.remove(&index_entry(&confirmed, deployment));
        }
        true
    }

    pub(crate) fn mark(
        &mut self,
        parties: &Parties,
        label: &[Value],
        is_disputed: bool,
        deployment: &Deployment,
    ) {
        let newer = self.unconfirmed.range(self.indexed_below..);
        self.by_enactment.extend(newer.map(|(_, held)| index_entry(held, deployment)));
        self.indexed_below = self.next_number;

        let numbered = |number| (parties.clone(), Label::from(label), number);
        for &(_, _, number) in self.by_enactment.range(numbered(0)..=numbered(u64::MAX)) {
            self.unconfirmed.entry(number).and_modify(|held| {
                *held = notice(number, held.parties().clone(), held.change().clone(), is_disputed);
            });
        }
    }
}

#[cfg(feature = "json")]
impl Notices {
    pub(crate) fn last_number(&self) -> u64 {
        self.next_number - 1
    }

    /// Makes sure that a number from the journal is not given out again.
    pub(crate) fn reserve(&mut self, number: u64) -> Result<(), String> {
        // No node counts so far, and one that believed such a number could overflow.
        if number >= u64::MAX / 2 {
            return Err("its number is too large".to_owned());
        }
        self.next_number = self.next_number.max(number + 1);
        Ok(())
    }

    /// Takes back a notice from the journal.
    pub(crate) fn restore(
        &mut self,
        number: u64,
        parties: Parties,
        change: Change,
        is_disputed: bool,
    ) -> Result<(), String> {
        self.reserve(number)?;
        self.indexed_below = self.indexed_below.min(number);
        self.unconfirmed.insert(number, notice(number, parties, change, is_disputed));
        Ok(())
    }
}

fn index_entry(notice: &Notice, deployment: &Deployment) -> (Parties, Label, u64) {
    let label = deployment.label_by_name(|name| notice.change().key().get(name));
    (notice.parties().clone(), label, notice.number())
}
