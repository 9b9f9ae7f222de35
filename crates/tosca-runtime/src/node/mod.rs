//! One party in one role, among peers and a network that it does not trust.
//!
//! It has an [`Agent`] for each set of parties that it deals with, which keeps their enactments
//! apart. `admission` and `accounts` decide what reaches an agent, and `outbox` repeats what comes
//! out of one until it is answered.

mod accounts;
mod admission;
mod forgetting;
mod outbox;
mod reading;
mod sessions;
mod settings;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use bspl_syntax::RoleId;
use tosca_types::internal::{PacketKind, notice, packet, packet_kind, party, reject};
use tosca_types::{
    Message, NodeOutput, Notice, Output, Packet, Parties, Receipt, Rejection, RejectionKind,
};

use crate::agent::Agent;
use crate::deployment::Deployment;
use crate::entry::{Entry, Note, Scribe};
use admission::Admission;
use outbox::Outbox;
use sessions::{SessionId, Sessions};
pub use settings::NodeSettings;

#[derive(Clone)]
pub struct Node {
    pub(crate) deployment: Arc<Deployment>,
    pub(crate) role: RoleId,
    pub(crate) name: Arc<str>,
    admission: Admission,
    sessions: Sessions,
    outbox: Outbox,
    /// The next deadline of each session that has one.
    deadlines: BTreeSet<(i64, SessionId)>,
    pub(crate) unconfirmed: BTreeMap<u64, Notice>,
    pub(crate) next_notice: u64,
    /// Messages from before this time may have been forgotten.
    pub(crate) horizon: i64,
    pub(crate) now: i64,
    pub(crate) outputs: VecDeque<NodeOutput>,
    pub(crate) scribe: Option<Scribe>,
}

impl Node {
    pub fn new(
        deployment: Arc<Deployment>,
        role: RoleId,
        name: Arc<str>,
        settings: NodeSettings,
    ) -> Self {
        Self {
            admission: Admission::new(&deployment, role, settings),
            sessions: Sessions::new(&deployment, role),
            outbox: Outbox::new(settings),
            deadlines: BTreeSet::new(),
            unconfirmed: BTreeMap::new(),
            next_notice: 1,
            horizon: i64::MIN,
            now: i64::MIN,
            outputs: VecDeque::new(),
            scribe: None,
            deployment,
            role,
            name,
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn role(&self) -> &str {
        &self.deployment.protocol()[self.role].name
    }

    pub fn send(
        &mut self,
        now: i64,
        parties: &Parties,
        message: &Message,
    ) -> Result<(), Rejection> {
        let now = now.max(self.now);
        let id = self.session(parties)?;
        let (agent, mut books) = self.sessions.split(id);
        let sent = agent
            .send_and(now, message, |event, values, record| books.enter(event, values, record));
        self.settle(id, now, sent)
    }

    /// `from` is the party that the transport has authenticated.
    pub fn receive(&mut self, now: i64, from: &str, packet: &Packet) -> Result<Receipt, Rejection> {
        let now = now.max(self.now);
        let message = packet.message();
        let role = if packet.is_answer() { message.recipient() } else { message.sender() };
        let Some(from) =
            role.and_then(|role| party(packet.parties(), role)).filter(|party| ***party == *from)
        else {
            let cause = format!(
                "`{from}` does not play the role that sends this packet of `{}`",
                message.name()
            );
            return Err(reject(RejectionKind::WrongSender, None, cause));
        };
        if packet.is_answer() {
            return Ok(self.take_answer(now, from, packet));
        }
        let taken = self.take_message(now, packet);
        let answer = match &taken {
            Ok(_) => Some((self.deployment.keys_alone(message), PacketKind::Acknowledgement)),
            // Room may be made at any time, so the sender should go on trying.
            Err(rejection) if rejection.kind() == RejectionKind::OverQuota => None,
            Err(rejection) => Some((
                self.deployment.keys_alone(message),
                PacketKind::Refusal(Box::new(rejection.clone())),
            )),
        };
        if let Some((message, kind)) = answer {
            let packet = self::packet(packet.parties().clone(), message, kind);
            self.outputs.push_back(NodeOutput::Transmit { to: from.clone(), packet });
        }
        taken
    }

    fn take_message(&mut self, now: i64, packet: &Packet) -> Result<Receipt, Rejection> {
        if packet.message().stamp().is_none() {
            let cause = format!("this `{}` has no stamp", packet.message().name());
            return Err(reject(RejectionKind::BadStamp, None, cause));
        }
        let id = self.session(packet.parties())?;
        let (agent, mut books) = self.sessions.split(id);
        let taken = agent.receive_if(now, packet.message(), &mut |agent, arrival| {
            self.admission.check(agent, arrival, &books, now, self.horizon)?;
            books.admit(arrival, self.admission.settings.quota)
        });
        self.settle(id, now, taken)
    }

    fn take_answer(&mut self, now: i64, from: &Arc<str>, answer: &Packet) -> Receipt {
        let Some(id) = self.sessions.find(answer.parties()) else { return Receipt::Duplicate };
        let transmission = self.deployment.transmission(answer.message());
        let Some(sent) =
            transmission.and_then(|transmission| self.outbox.answer(now, id, transmission))
        else {
            return Receipt::Duplicate;
        };
        let line = self.sessions[id].agent.line(Entry::Transmitted(sent.message()));
        // The refusal goes first, so that after a crash it is at worst earned and reported again.
        if let PacketKind::Refusal(rejection) = packet_kind(answer) {
            self.outputs.push_back(NodeOutput::Refused {
                by: from.clone(),
                packet: sent,
                rejection: (**rejection).clone(),
            });
        }
        self.outputs.extend(line.map(NodeOutput::Journal));
        self.advance(now);
        Receipt::New
    }

    /// The session of some parties, ready to act. If it is new, [`Node::settle`] may close it again.
    fn session(&mut self, parties: &Parties) -> Result<SessionId, Rejection> {
        let id = match self.sessions.find(parties) {
            Some(id) => id,
            None => {
                let agent = self.fresh_agent(parties)?;
                self.sessions.open(parties, agent)
            }
        };
        self.sessions[id].agent.seat_at(self.next_notice);
        Ok(id)
    }

    pub(crate) fn fresh_agent(&self, parties: &Parties) -> Result<Agent, Rejection> {
        admission::check_parties(self.deployment.protocol(), parties, self.role, &self.name)?;
        Ok(Agent::seated(
            self.deployment.clone(),
            self.role,
            self.admission.settings.grace,
            parties,
            self.scribe,
        ))
    }

    fn settle<T>(
        &mut self,
        id: SessionId,
        now: i64,
        outcome: Result<T, Rejection>,
    ) -> Result<T, Rejection> {
        if outcome.is_ok() {
            self.now = now;
            self.collect(id);
            self.advance(now);
        }
        self.sessions.close_if_empty(id);
        outcome
    }

    /// Takes over the outputs of a session's agent, and its next deadline.
    fn collect(&mut self, id: SessionId) {
        let session = &mut self.sessions[id];
        while let Some(output) = session.agent.outputs.pop_front() {
            self.outputs.push_back(match output {
                Output::Journal(text) => NodeOutput::Journal(text),
                Output::Change(change) => {
                    let notice = notice(self.next_notice, session.parties.clone(), change);
                    self.next_notice += 1;
                    self.unconfirmed.insert(notice.number(), notice.clone());
                    NodeOutput::Change(notice)
                }
                Output::Transmit { message, .. } => {
                    let packet = Packet::new(session.parties.clone(), message);
                    let to = self.outbox.owe(self.now, self.now, id, &packet, &self.deployment);
                    NodeOutput::Transmit { to, packet }
                }
                _ => unreachable!("an agent has no other outputs"),
            });
        }
        let deadline = session.agent.observer.engine().next_deadline();
        if deadline != session.deadline {
            if let Some(previous) = std::mem::replace(&mut session.deadline, deadline) {
                self.deadlines.remove(&(previous, id));
            }
            self.deadlines.extend(deadline.map(|deadline| (deadline, id)));
        }
    }

    pub fn advance(&mut self, now: i64) {
        self.now = self.now.max(now);
        while let Some(&(deadline, id)) = self.deadlines.first()
            && deadline <= self.now
        {
            self.sessions[id].agent.seat_at(self.next_notice);
            self.sessions[id].agent.advance(self.now);
            self.collect(id);
        }
        self.outbox.repeat(self.now, &mut self.outputs);
    }

    pub fn next_deadline(&self) -> Option<i64> {
        self.deadlines
            .first()
            .map(|first| first.0)
            .into_iter()
            .chain(self.outbox.next_round())
            .min()
    }

    pub fn next_output(&mut self) -> Option<NodeOutput> {
        self.outputs.pop_front()
    }

    pub fn confirm(&mut self, number: u64) {
        if self.unconfirmed.remove(&number).is_some() {
            self.note(Entry::Confirmed(number));
        }
    }

    fn note(&mut self, entry: Entry<'_>) {
        let note = Note { now: self.now, entry, changes: &[], seat: None };
        self.outputs
            .extend(self.scribe.map(|scribe| NodeOutput::Journal(scribe(&self.deployment, &note))));
    }

    /// Takes in an agent that was restored from the journal, with what it has yet to deliver.
    #[cfg(feature = "json")]
    pub(crate) fn adopt(&mut self, parties: &Parties, agent: Agent, undelivered: Vec<Message>) {
        let id = self.sessions.open(parties, agent);
        self.sessions.recount(id);
        for message in undelivered {
            self.outbox.owe(
                self.now,
                i64::MIN,
                id,
                &Packet::new(parties.clone(), message),
                &self.deployment,
            );
        }
        self.collect(id);
        self.sessions.close_if_empty(id);
    }

    /// Each agent, with what it has yet to deliver.
    #[cfg(feature = "json")]
    pub(crate) fn agents(&self) -> impl Iterator<Item = (&Agent, impl Iterator<Item = &Message>)> {
        self.sessions
            .ids()
            .map(|id| (&self.sessions[id].agent, self.outbox.owed_in(id).map(Packet::message)))
    }
}
