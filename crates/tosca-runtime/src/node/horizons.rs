//! Keeps a late repeat from bringing a forgotten enactment back.
//!
//! A node that has forgotten an offer cannot tell a repeat of it from a new one, and would act on it
//! twice. So it remembers a *horizon*, a time just after the last message that it has forgotten, and
//! refuses anything older. There are three kinds:
//!
//! - Routine forgetting drops only what is old, so one *general* horizon serves all enactments.
//! - `forget` drops an enactment that may be seconds old, and moving the general horizon that far would
//!   refuse other parties' messages. It leaves a *single* horizon, for that enactment alone. That is
//!   dropped once the general one has caught up.
//! - An enactment that is held keeps in its account the horizon from when it began.
//!
//! A horizon that was set while the clock was far ahead would refuse everything. So one counts only
//! while it is not ahead of the clock, and a few earlier ones are kept to fall back on. They are the
//! ones before the longest leaps. Of 10, 20, 30 and 9,000,000, the one worth keeping is 30.

use std::cmp::Reverse;

use cupid_syntax::Value;
use tosca_source::Map;
use tosca_types::Parties;

use crate::delivery::Label;

const GENERAL_HORIZONS_KEPT: usize = 8;

#[derive(Clone, Default)]
pub(crate) struct Horizons {
    /// Rising.
    general: Vec<i64>,
    single: Map<(Parties, Label), i64>,
}

impl Horizons {
    /// `latest_stamp` is the latest that the clock allows a message to have.
    pub(super) fn general(&self, latest_stamp: i64) -> i64 {
        let credible =
            self.general.iter().copied().filter(|&horizon| is_credible(horizon, latest_stamp));
        credible.max().unwrap_or(i64::MIN)
    }

    /// The horizon for an enactment that is not held.
    pub(crate) fn of(&self, parties: &Parties, label: &[Value], latest_stamp: i64) -> i64 {
        let general = self.general(latest_stamp);
        if self.single.is_empty() {
            return general;
        }
        match self.single.get(&(parties.clone(), label.into())) {
            Some(&single) if is_credible(single, latest_stamp) => single.max(general),
            _ => general,
        }
    }

    /// The single horizons that it has caught up with become general ones too.
    pub(crate) fn set_general(&mut self, horizon: i64) {
        let mut all = self.singles_until(horizon);
        all.push(horizon);
        all.append(&mut self.general);
        self.general = most_telling(all, GENERAL_HORIZONS_KEPT);
        self.single.retain(|_, single| *single > horizon);
    }

    pub(crate) fn set_single(&mut self, parties: &Parties, label: Label, horizon: i64) {
        self.single.insert((parties.clone(), label), horizon);
    }

    /// The single horizons that are not after `time`.
    pub(super) fn singles_until(&self, time: i64) -> Vec<i64> {
        self.single.values().copied().filter(|&single| single <= time).collect()
    }

    #[cfg(feature = "json")]
    pub(crate) fn all_general(&self) -> impl Iterator<Item = i64> {
        self.general.iter().copied()
    }

    #[cfg(feature = "json")]
    pub(crate) fn all_single(&self) -> impl Iterator<Item = (&Parties, &Label, i64)> {
        self.single.iter().map(|((parties, label), &horizon)| (parties, label, horizon))
    }
}

/// At most `count` of some horizons, rising: the last, and those before the longest leaps.
pub(super) fn most_telling(mut horizons: Vec<i64>, count: usize) -> Vec<i64> {
    horizons.sort_unstable();
    horizons.dedup();
    let mut by_leap = Vec::new();
    for (position, &horizon) in horizons.iter().enumerate() {
        let leap = horizons.get(position + 1).map_or(u64::MAX, |next| next.abs_diff(horizon));
        by_leap.push(Reverse((leap, horizon)));
    }
    by_leap.sort_unstable();
    let mut kept: Vec<_> =
        by_leap.into_iter().take(count).map(|Reverse((_, horizon))| horizon).collect();
    kept.sort_unstable();
    kept
}

/// A horizon lies one tick after the stamp of a forgotten message.
fn is_credible(horizon: i64, latest_stamp: i64) -> bool {
    horizon.saturating_sub(1) <= latest_stamp
}

#[cfg(test)]
mod tests {
    use cupid_syntax::Value;
    use smallvec::smallvec;
    use tosca_types::Parties;

    use super::Horizons;

    #[test]
    fn the_horizon_of_one_enactment_leaves_the_others_alone() {
        let parties = Parties::new([("Buyer", "north")]);
        let mut horizons = Horizons::default();
        horizons.set_general(10);
        horizons.set_single(&parties, smallvec![Value::from(1)], 50);
        assert_eq!(horizons.of(&parties, &[Value::from(1)], 100), 50);
        assert_eq!(horizons.of(&parties, &[Value::from(2)], 100), 10);
        horizons.set_general(50);
        assert!(horizons.singles_until(i64::MAX).is_empty());
    }

    #[test]
    fn horizons_from_a_false_future_give_way_to_the_last_true_one() {
        let mut horizons = Horizons::default();
        horizons.set_general(10);
        horizons.set_single(&Parties::new([("Buyer", "north")]), smallvec![Value::from(1)], 50);
        for step in 0..100 {
            horizons.set_general(9_000_000 + 60 * step);
        }
        assert_eq!(horizons.general(100), 50);
    }
}
