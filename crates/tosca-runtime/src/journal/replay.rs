//! Takes a player through the entries of its journal.
//!
//! Events go straight into the history. They were checked against clocks and quotas when they first
//! came, and a setting that has changed since must not undo that.
//!
//! A journal does not say what is owed. It says what was sent, and later what got across, and
//! [`Replay`] keeps the difference. For example, after
//!
//! ```text
//! sent         pay[order=7]
//! transmitted  pay[order=7] to Bank
//! ```
//!
//! the buyer still owes the forward to the seller. Because the deliveries are worked out from the
//! present specification, a forward that an upgrade adds is owed for the old messages too.

use tosca_history::{Occurrence, Values};
use tosca_rewrite::message_of;
use tosca_source::{Map, SessionId};
use tosca_types::Rejection;

use super::line::{Kind, Line};
use super::step::{self, Event, lacks};
use crate::delivery::Delivery;
use crate::player::{Player, is_news};

/// What became of a delivery that did not get across.
pub(super) enum Fate {
    /// `stamp` is what its packet carries.
    Owed {
        stamp: i64,
    },
    Refused {
        rejection: Rejection,
        is_confirmed: bool,
    },
}

pub(super) struct Outstanding {
    pub session: SessionId,
    pub delivery: Delivery,
    pub fate: Fate,
}

#[derive(Default)]
pub(super) struct Replay {
    /// Each with its place in the order in which they came to be owed.
    outstanding: Map<(SessionId, Delivery), (usize, Fate)>,
    next_place: usize,
}

impl Replay {
    /// Does what any line does to the clock.
    pub(super) fn follow_clock(player: &mut Player, line: &Line) -> Result<(), String> {
        if line.tosca_journal.is_some() {
            player.observer.set_passed(line.passed);
        }
        match (line.entry, line.now) {
            (Some(Kind::Advanced | Kind::Rewound), None) => return Err(lacks("now")),
            (Some(Kind::Rewound), Some(now)) => player.observer.rewind(now),
            _ => {}
        }
        // The changes were reported at the time, and the journal has them.
        player.observer.advance(line.now.unwrap_or(i64::MIN), &mut Vec::new());
        Ok(())
    }

    /// Adds the event of a `sent`, `received` or `restamped` line to the history.
    pub(super) fn add_event(
        &mut self,
        player: &mut Player,
        session: SessionId,
        event: &Event,
    ) -> Result<(), String> {
        let values: Values<'_> = event.values.iter().map(Option::as_ref).collect();
        let schema = event.occurrence.schema;
        let checked = player
            .observer
            .check(session, schema, &values)
            .map_err(|rejection| rejection.to_string())?;
        let occurrence = match checked.earlier {
            // A copy that completes a received event does not change when or how that first came.
            Some(Occurrence { arrival, carrier, .. }) if !event.is_own => {
                Occurrence { arrival, carrier, ..event.occurrence }
            }
            _ => event.occurrence,
        };
        player.observer.insert(checked, occurrence, &values);
        if event.is_own || is_news(checked, occurrence) {
            let deployment = &player.deployment;
            for to in deployment.destinations(message_of(schema), player.role) {
                self.owe(
                    session,
                    deployment.delivery(message_of(schema), &values, to),
                    event.stamp,
                );
            }
        }
        Ok(())
    }

    fn owe(&mut self, session: SessionId, delivery: Delivery, stamp: i64) {
        self.next_place += 1;
        self.outstanding.insert((session, delivery), (self.next_place, Fate::Owed { stamp }));
    }

    /// Follows a `transmitted`, `refused`, `refusal-confirmed` or `retried` line.
    pub(super) fn settle(
        &mut self,
        player: &Player,
        session: SessionId,
        line: &mut Line,
    ) -> Result<(), String> {
        let Some(delivery) = step::delivery(player, line)? else { return Ok(()) };
        let errand = (session, delivery);
        // A delivery is unknown if its forward is no longer in the specification.
        let Some((_, fate)) = self.outstanding.get_mut(&errand) else { return Ok(()) };
        match (line.entry, fate) {
            (Some(Kind::Refused), fate) => {
                let reason = line.reason.take().ok_or_else(|| lacks("reason"))?;
                *fate = Fate::Refused { rejection: (*reason).into(), is_confirmed: false };
            }
            (Some(Kind::RefusalConfirmed), Fate::Refused { is_confirmed, .. }) => {
                *is_confirmed = true
            }
            (Some(Kind::Retried), _) => {
                if let Some((_, event)) = player.event_of(session, &errand.1) {
                    self.owe(session, errand.1, event.time);
                }
            }
            (Some(Kind::Transmitted), _) => {
                self.outstanding.swap_remove(&errand);
            }
            _ => {}
        }
        Ok(())
    }

    /// The deliveries that did not get across, oldest first. Some may be of forgotten messages.
    pub(super) fn finish(mut self) -> impl Iterator<Item = Outstanding> {
        self.outstanding.sort_unstable_by_key(|_, (place, _)| *place);
        self.outstanding.into_iter().map(|((session, delivery), (_, fate))| Outstanding {
            session,
            delivery,
            fate,
        })
    }
}

#[cfg(test)]
mod tests {
    use tosca_source::SessionId;

    use super::{Line, Player, Replay, step};
    use crate::fixtures::shop;

    #[test]
    fn what_was_sent_and_not_transmitted_is_still_owed() {
        let shop = shop();
        let mut buyer = Player::new(shop.clone(), shop.role("Buyer").unwrap(), 0);
        let line = |text: &str| serde_json::from_str::<Line>(text).unwrap();
        let mut sent = line(
            r#"{"entry":"sent","now":4,"time":4,"message":"pay","values":{"order":7,"sum":30}}"#,
        );
        let mut transmitted =
            line(r#"{"entry":"transmitted","message":"pay","to":"Bank","values":{"order":7}}"#);

        let mut replay = Replay::default();
        let event = step::event(&mut buyer, &mut sent).unwrap();
        replay.add_event(&mut buyer, SessionId::ONLY, &event).unwrap();
        replay.settle(&buyer, SessionId::ONLY, &mut transmitted).unwrap();
        let recipients: Vec<_> = replay.finish().map(|owed| owed.delivery.to).collect();
        assert_eq!(recipients, [shop.role("Seller").unwrap()]);
    }
}
