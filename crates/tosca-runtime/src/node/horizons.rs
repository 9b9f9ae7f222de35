//! Keeps a late repeat from bringing a forgotten enactment back.
//!
//! A node that has forgotten an offer cannot tell a repeat of it from a new one, and would act on it
//! twice. So it remembers a *horizon*, a time just after the last message that it has forgotten, and
//! refuses anything older.
//!
//! Routine forgetting drops only what is old, so one *general* horizon serves all enactments.
//! `forget` drops one that may be seconds old, and moving the general horizon that far would refuse
//! other parties' messages. It leaves a horizon for that enactment alone, which is dropped once the
//! general one has caught up.
//!
//! A horizon that was set while the clock was far ahead would refuse everything. So one counts only
//! while it is not ahead of the clock, and a few earlier ones are kept to fall back on.

use std::collections::VecDeque;

use cupid_syntax::Value;
use tosca_source::Map;
use tosca_types::Parties;

use crate::delivery::Label;

const GENERAL_HORIZONS_KEPT: usize = 8;

#[derive(Clone, Default)]
pub(crate) struct Horizons {
    /// The most recently set comes last.
    general: VecDeque<i64>,
    own: Map<(Parties, Label), i64>,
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
        if self.own.is_empty() {
            return general;
        }
        match self.own.get(&(parties.clone(), label.into())) {
            Some(&own) if is_credible(own, latest_stamp) => own.max(general),
            _ => general,
        }
    }

    pub(crate) fn set_general(&mut self, horizon: i64) {
        if self.general.len() == GENERAL_HORIZONS_KEPT {
            self.general.pop_front();
        }
        self.general.push_back(horizon);
        self.own.retain(|_, own| *own > horizon);
    }

    pub(crate) fn set_own(&mut self, parties: &Parties, label: Label, horizon: i64) {
        self.own.insert((parties.clone(), label), horizon);
    }

    /// The latest horizon of a single enactment that is not after `time`.
    pub(super) fn latest_own_until(&self, time: i64) -> Option<i64> {
        self.own.values().copied().filter(|&own| own <= time).max()
    }

    #[cfg(feature = "json")]
    pub(crate) fn all_general(&self) -> impl Iterator<Item = i64> {
        self.general.iter().copied()
    }

    #[cfg(feature = "json")]
    pub(crate) fn all_own(&self) -> impl Iterator<Item = (&Parties, &Label, i64)> {
        self.own.iter().map(|((parties, label), &horizon)| (parties, label, horizon))
    }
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
        horizons.set_own(&parties, smallvec![Value::from(1)], 50);
        assert_eq!(horizons.of(&parties, &[Value::from(1)], 100), 50);
        assert_eq!(horizons.of(&parties, &[Value::from(2)], 100), 10);
        horizons.set_general(50);
        assert_eq!(horizons.latest_own_until(i64::MAX), None);
    }

    #[test]
    fn a_horizon_from_a_false_future_gives_way_to_the_one_before() {
        let mut horizons = Horizons::default();
        horizons.set_general(10);
        horizons.set_general(9_000_000);
        assert_eq!(horizons.general(100), 10);
    }
}
