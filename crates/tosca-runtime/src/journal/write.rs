//! Turns what an agent or a node has done into lines.
//!
//! A line is made in two steps. It is *drafted* when the thing happens, and *sealed* with its
//! checksum when the caller takes it. An agent puts some lines ahead of others that are already
//! waiting, so only then is it known which line comes before.

use cupid_syntax::Value;
use tosca_history::{Occurrence, named};
use tosca_rewrite::schema_of;
use tosca_types::{Conflict, Notice, Parties};
use tosca_wire::{Roles, Values, to_string};

use super::checksum::Chain;
use super::line::{ChangeLine, Kind, Line, values_of};
use crate::delivery::Delivery;
use crate::entry::{Caused, Entry, Note};
use crate::player::Player;

#[derive(Clone)]
pub(crate) struct Writer {
    pub(super) chain: Chain,
    /// Whether the journal ends in the middle of a line, as it may after a crash.
    pub(super) is_mid_line: bool,
}

impl Writer {
    pub(crate) fn draft(&self, player: &Player, note: &Note<'_>) -> String {
        let mut line = line(player, note.parties, &note.entry);
        match note.caused {
            Caused::Changes(changes) => {
                line.changes = changes.iter().map(|(_, change)| change.into()).collect()
            }
            Caused::Notices(notices) => add_notices(&mut line, notices),
        }
        to_string(&line)
    }

    pub(crate) fn seal(&mut self, draft: String) -> String {
        let mut text = self.chain.seal(draft);
        if std::mem::take(&mut self.is_mid_line) {
            text.insert(0, '\n');
        }
        text
    }
}

/// The numbers of the notices must follow each other.
pub(super) fn add_notices(line: &mut Line, notices: &[Notice]) {
    let Some(first) = notices.first() else { return };
    line.number = Some(first.number());
    for notice in notices {
        let mut change = ChangeLine::from(notice.change());
        if line.parties.as_ref().is_none_or(|Roles(own)| own != notice.parties()) {
            change.parties = Some(Roles(notice.parties().clone()));
        }
        line.changes.push(change);
    }
}

pub(super) fn line(player: &Player, parties: Option<&Parties>, entry: &Entry<'_>) -> Line {
    let now = Some(player.now());
    let bare = |kind| Line { entry: Some(kind), ..Line::default() };
    let line = match *entry {
        Entry::Sent { event, values } => event_line(player, Kind::Sent, event, values),
        Entry::Restamped { event, values } => event_line(player, Kind::Restamped, event, values),
        Entry::Received { event, values, stamp } => {
            let supplier = player.supplier(event.carrier);
            Line {
                stamp: (stamp != event.time).then_some(stamp),
                by: Some(supplier.party(parties)),
                forwarder: supplier.forward.is_some().then_some(supplier.role),
                via: supplier.forward,
                ..event_line(player, Kind::Received, event, values)
            }
        }
        Entry::Transmitted(delivery) => delivery_line(player, Kind::Transmitted, delivery),
        Entry::Refused(delivery, rejection) => Line {
            now,
            reason: Some(Box::new(rejection.into())),
            ..delivery_line(player, Kind::Refused, delivery)
        },
        Entry::RefusalConfirmed(delivery) => {
            delivery_line(player, Kind::RefusalConfirmed, delivery)
        }
        Entry::Retried(delivery) => delivery_line(player, Kind::Retried, delivery),
        Entry::Conflict(conflict) => conflict_line(Kind::Conflict, conflict),
        Entry::ConflictConfirmed(conflict) => conflict_line(Kind::ConflictConfirmed, conflict),
        Entry::Advanced => Line { now, ..bare(Kind::Advanced) },
        Entry::Rewound => Line { now, ..bare(Kind::Rewound) },
        Entry::Forgot { key, horizon, is_disputed } => Line {
            values: Some(values_of(key)),
            horizon,
            disputed: is_disputed.then_some(true),
            ..bare(Kind::Forgot)
        },
        Entry::Confirmed(number) => Line { number: Some(number), ..bare(Kind::Confirmed) },
        Entry::Horizon(time) => Line { now, time: Some(time), ..bare(Kind::Horizon) },
    };
    Line { parties: parties.cloned().map(Roles), ..line }
}

fn event_line(player: &Player, kind: Kind, event: Occurrence, values: &[Option<&Value>]) -> Line {
    let message = player.deployment.catalog.instance(event.schema, values);
    Line {
        entry: Some(kind),
        now: Some(player.now()),
        time: Some(event.time),
        arrived: (event.arrival != player.now()).then_some(event.arrival),
        message: Some(message.name),
        variant: message.variant,
        sealed: (!event.open).then_some(true),
        unstamped: (!event.stamped).then_some(true),
        values: Some(Values(message.values)),
        ..Line::default()
    }
}

fn delivery_line(player: &Player, kind: Kind, delivery: &Delivery) -> Line {
    let deployment = &player.deployment;
    let protocol = deployment.protocol();
    Line {
        entry: Some(kind),
        message: Some(protocol[delivery.message].name.clone()),
        variant: deployment.catalog.variant(schema_of(delivery.message)),
        to: Some(protocol[delivery.to].name.clone()),
        values: Some(values_of(&named(
            &deployment.keys_of(delivery),
            &deployment.catalog.vocabulary,
        ))),
        ..Line::default()
    }
}

fn conflict_line(kind: Kind, conflict: &Conflict) -> Line {
    Line {
        entry: Some(kind),
        first: Some(Box::new(conflict.first().into())),
        second: Some(Box::new(conflict.second().into())),
        parameter: conflict.parameter().map(Into::into),
        ..Line::default()
    }
}
