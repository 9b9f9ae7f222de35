//! How a message gets into a node's history.
//!
//! What a peer says is either a *contradiction* of the history, a *repeat* of an event in it, or *new*.
//! Each case has its own checks. All of them come before the first change, so a message that is not
//! taken leaves the history as it was. All that it can leave behind is a conflict.

use cupid_syntax::Value;
use tosca_history::{Occurrence, RecordId};
use tosca_rewrite::message_of;
use tosca_source::SessionId;
use tosca_types::internal::{for_now, reject};
use tosca_types::{Clock, Receipt, Rejection, RejectionKind};

use super::Node;
use super::accounts::{AccountId, Excess};
use super::admission::Candidate;
use super::prices::{BYTES_FOR_A_MESSAGE, Usage};
use super::sessions::PeerId;
use crate::delivery::Label;
use crate::deployment::Content;
use crate::entry::Entry;
use crate::player::{Arrival, is_news};

/// A message that a peer says was sent, with where it belongs.
pub(super) struct Statement<'a> {
    pub session: SessionId,
    pub label: Label,
    /// The event as the peer tells it.
    pub event: Occurrence,
    pub values: &'a [Option<&'a Value>],
    /// Who tells it.
    pub peer: PeerId,
}

impl Node {
    pub(super) fn take_content(
        &mut self,
        now: i64,
        session: SessionId,
        content: &Content<'_>,
        stamp: i64,
    ) -> Result<Receipt, Rejection> {
        let deployment = &self.player.deployment;
        let told = Statement {
            session,
            label: deployment.label_of_event(content.message, &content.values),
            event: content.event(stamp, now),
            values: &content.values,
            peer: self.sessions.peer(session, deployment.protocol()[content.carrier].sender),
        };
        match self.player.examine(session, content, Clock::Sent, Some(stamp), now) {
            Ok(arrival) => match arrival.checked.record.zip(arrival.checked.earlier) {
                Some(earlier) => {
                    self.take_repeat(now, told, arrival, earlier).map(|()| Receipt::Duplicate)
                }
                None => self.take_new(now, told, arrival).map(|()| Receipt::New),
            },
            Err(rejection) if rejection.kind() == RejectionKind::Contradiction => {
                // A repeat from an earlier enactment with these keys contradicts nothing.
                self.check_horizon(now, &told, self.accounts.find(session, &told.label, None))?;
                // If there is no room for the conflict, the packet is put off until there is.
                self.keep_contradiction(&told)?;
                Err(rejection)
            }
            Err(rejection) => Err(rejection),
        }
    }

    fn take_new(
        &mut self,
        now: i64,
        told: Statement<'_>,
        arrival: Arrival,
    ) -> Result<(), Rejection> {
        let candidate =
            Candidate { checked: arrival.checked, event: arrival.event, values: told.values };
        let account = self.accounts.find(told.session, &told.label, arrival.checked.record);
        self.admission.check_types(&self.player.deployment, told.event.schema, told.values)?;
        self.check_not_ahead(now, &told)?;
        self.check_age(now, &told)?;
        self.check_horizon(now, &told, account)?;
        self.refuse_if_before_cause(&told, candidate)?;
        self.admission.check_cited_values(&self.player, candidate)?;

        let bytes = self.player.bytes_brought(arrival.checked, arrival.event, told.values);
        let cost = self.accounts.cost(told.event.schema, BYTES_FOR_A_MESSAGE + bytes, account);
        if let Err(over_quota) = self.check_quota(told.peer, cost) {
            if account.is_none() && !told.label.is_empty() {
                let parties = self.sessions.parties(told.session);
                self.backlog.add(
                    self.sessions.name(told.peer),
                    parties,
                    &told.label,
                    told.event.time,
                    now,
                );
            }
            return Err(over_quota);
        }
        if account.is_some() {
            self.keep_conflict_with_effect(&told, candidate)?;
        }
        self.accept(now, told, candidate, account, cost);
        Ok(())
    }

    /// A repeat is acknowledged even if its stamp differs, though the first stamp stays.
    fn take_repeat(
        &mut self,
        now: i64,
        told: Statement<'_>,
        arrival: Arrival,
        earlier: (RecordId, Occurrence),
    ) -> Result<(), Rejection> {
        let (record, held) = earlier;
        let account = self.accounts.find(told.session, &told.label, Some(record));
        if told.event.time != held.time {
            // It may be a copy from before its sender's clock came back, or from an earlier enactment.
            self.check_not_ahead(now, &told)?;
            self.check_horizon(now, &told, account)?;
            self.keep_conflict(&told, earlier, None)?;
        }
        if arrival.adds_nothing {
            return Ok(());
        }
        let candidate =
            Candidate { checked: arrival.checked, event: arrival.event, values: told.values };
        self.admission.check_types(&self.player.deployment, told.event.schema, told.values)?;
        self.admission.check_cited_values(&self.player, candidate)?;
        // It costs only the values that it adds.
        let cost =
            Usage::of_bytes(self.player.bytes_brought(arrival.checked, arrival.event, told.values));
        self.check_quota(told.peer, cost)?;
        self.accept(now, told, candidate, account, cost);
        Ok(())
    }

    fn accept(
        &mut self,
        now: i64,
        told: Statement<'_>,
        candidate: Candidate<'_>,
        account: Option<AccountId>,
        cost: Usage,
    ) {
        let Candidate { checked, event, values } = candidate;
        let account = self.enter(now, candidate, account, told.label);
        self.accounts.charge(account, told.peer, cost);
        let notices = self.infer(now);
        self.note_with(
            Some(told.session),
            Entry::Received { event, values, stamp: event.time },
            &notices,
        );
        if is_news(checked, event) {
            self.transmit_all(now, told.session, message_of(event.schema), values, event.time);
        }
        self.report(notices);
    }

    /// Adds an event to the history and to the account of its enactment, which it opens if need be.
    pub(super) fn enter(
        &mut self,
        now: i64,
        candidate: Candidate<'_>,
        account: Option<AccountId>,
        label: Label,
    ) -> AccountId {
        let Candidate { checked, event, values } = candidate;
        let record = self.player.observer.insert(checked, event, values);
        let account = account.unwrap_or_else(|| {
            let horizon = self.horizon_unless_held(now, checked.session, &label);
            self.backlog.remove(self.sessions.parties(checked.session), &label);
            self.accounts.open(checked.session, label, horizon)
        });
        if checked.earlier.is_none() {
            self.accounts.count(account, event.schema, record);
        }
        self.accounts.lower_horizon(account, event.time);
        account
    }

    fn horizon_unless_held(&self, now: i64, session: SessionId, label: &[Value]) -> i64 {
        let parties = self.sessions.parties(session);
        let horizon = self.horizons.of(parties, label, self.plus_skew(now));
        self.backlog.earliest(parties, label).map_or(horizon, |put_off| put_off.min(horizon))
    }

    fn check_horizon(
        &self,
        now: i64,
        told: &Statement<'_>,
        account: Option<AccountId>,
    ) -> Result<(), Rejection> {
        let horizon = match account {
            // Without a label the account is a whole session, of which a part may be forgotten.
            Some(account) if !told.label.is_empty() => self.accounts.get(account).horizon,
            _ => self.horizon_unless_held(now, told.session, &told.label),
        };
        if told.event.time < horizon {
            let why = format!("and what is older than {horizon} has been forgotten");
            return Err(self.bad_stamp(RejectionKind::Forgotten, told, &why));
        }
        Ok(())
    }

    fn check_not_ahead(&self, now: i64, told: &Statement<'_>) -> Result<(), Rejection> {
        if told.event.time > self.plus_skew(now) {
            let why = format!("more than {} ticks ahead of {now}", self.settings.skew);
            return Err(for_now(self.bad_stamp(RejectionKind::BadStamp, told, &why)));
        }
        Ok(())
    }

    fn check_age(&self, now: i64, told: &Statement<'_>) -> Result<(), Rejection> {
        if let Some(age) = self.settings.max_age
            && told.event.time < now.saturating_sub_unsigned(age)
        {
            let why = format!("more than {age} ticks before {now}");
            return Err(self.bad_stamp(RejectionKind::BadStamp, told, &why));
        }
        Ok(())
    }

    pub(super) fn check_quota(&self, peer: PeerId, cost: Usage) -> Result<(), Rejection> {
        self.accounts.check(peer, cost, self.settings.quota).map_err(|Excess { measure, quota }| {
            let cause =
                format!("`{}` would pass its quota of {quota} {measure}", self.sessions.name(peer));
            for_now(reject(RejectionKind::OverQuota, None, cause))
        })
    }

    /// It keeps the conflict too.
    fn refuse_if_before_cause(
        &mut self,
        told: &Statement<'_>,
        candidate: Candidate<'_>,
    ) -> Result<(), Rejection> {
        let Some((record, cause)) = self.admission.latest_cause(&self.player, candidate) else {
            return Ok(());
        };
        if cause.time <= self.plus_skew(told.event.time) {
            return Ok(());
        }
        self.keep_conflict(told, (record, cause), None)?;
        let name = &self.player.deployment.catalog.vocabulary[cause.schema].name;
        let why = format!("but it needs `{name}`, which is stamped {}", cause.time);
        Err(self.bad_stamp(RejectionKind::BadStamp, told, &why))
    }

    /// A cause that arrives after its effect may show that the effect was backdated. The cause is
    /// still taken, since nothing says that it is the one that lies.
    fn keep_conflict_with_effect(
        &mut self,
        told: &Statement<'_>,
        candidate: Candidate<'_>,
    ) -> Result<(), Rejection> {
        match self.admission.earliest_effect(&self.player, candidate) {
            Some((record, effect)) if told.event.time > self.plus_skew(effect.time) => {
                self.keep_conflict(told, (record, effect), None)
            }
            _ => Ok(()),
        }
    }

    fn bad_stamp(&self, kind: RejectionKind, told: &Statement<'_>, why: &str) -> Rejection {
        let name = &self.player.deployment.catalog.vocabulary[told.event.schema].name;
        reject(kind, None, format!("`{name}` is stamped {}, {why}", told.event.time))
    }
}
