//! One role, among peers and a network that it trusts.
//!
//! An agent checks messages against their schemas and its history, and nothing else. It hands each
//! transmission to its caller once. Its journal records that only afterwards, so a crash repeats a
//! transmission at worst and never loses one.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bspl_syntax::{MessageId, RoleId};
use cupid_eval::Changes;
use cupid_syntax::time::Tick;
use cupid_syntax::{AttributeId, Value};
use tosca_history::{Bindings, all_known, named};
use tosca_source::{Problem, SessionId};
use tosca_types::internal::{StandingParts, standing, view};
use tosca_types::{Clock, Key, Message, Output, Receipt, Rejection, Standing, View};

use crate::deployment::Deployment;
use crate::entry::{Caused, Entry, Note, Writer};
use crate::player::{Disuse, Player, is_news};

/// An agent knows nothing of parties, so all its events are in one session.
const SESSION: SessionId = SessionId::ONLY;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub clock: Clock,
    pub grace: u64,
    pub withhold: bool,
    /// A reading that is further than this before the agent's time sets its clock back.
    pub clock_tolerance: u64,
}

impl Settings {
    pub fn new(tick: Tick) -> Self {
        // Callers have always been free to pass a time that is somewhat stale, so only a gap that no
        // delay could explain is taken for a jump.
        let clock_tolerance = tick.covering(Duration::from_secs(30 * 86_400));
        Self { clock: Clock::default(), grace: 0, withhold: false, clock_tolerance }
    }
}

#[derive(Clone)]
pub struct Agent {
    pub(crate) player: Player,
    pub(crate) settings: Settings,
    /// A line for the journal waits here without its checksum.
    pub(crate) outputs: VecDeque<Output>,
    withheld: Vec<Message>,
    /// Set by opening a journal.
    pub(crate) writer: Option<Writer>,
    /// Empty between calls, and kept for its capacity.
    changes: Changes,
}

impl Agent {
    pub fn new(deployment: Arc<Deployment>, role: RoleId, settings: Settings) -> Self {
        Self {
            player: Player::new(deployment, role, settings.grace),
            settings,
            outputs: VecDeque::new(),
            withheld: Vec::new(),
            writer: None,
            changes: Vec::new(),
        }
    }

    pub fn player(&self) -> &Player {
        &self.player
    }

    pub fn view(&self) -> View {
        view(self.player.role().clone(), self.player.engine().instances(SESSION, &[]))
    }

    pub fn send(&mut self, now: i64, message: &Message) -> Result<(), Rejection> {
        let (id, values) = self.player.sender(SESSION).complete(message)?;
        self.emit(now, id, &all_known(&values))
    }

    /// Adds one of the role's own messages to its history, and queues what is owed for it.
    pub fn emit(
        &mut self,
        now: i64,
        message: MessageId,
        values: &[Option<&Value>],
    ) -> Result<(), Rejection> {
        let (checked, event) = self.player.own_event(SESSION, now, message, values)?;
        self.follow_clock_back(now);
        self.player.observer.insert(checked, event, values);
        self.player.observer.advance(now, &mut self.changes);
        self.note(Entry::Sent { event, values });
        self.queue_all(message, values, event.time, checked.earlier.is_some());
        self.report_changes();
        Ok(())
    }

    pub fn receive(&mut self, now: i64, message: &Message) -> Result<Receipt, Rejection> {
        let mut receipt = Receipt::Duplicate;
        for content in &self.player.contents(SESSION, message)? {
            let stamp = message.stamp();
            let arrival = self.player.examine(SESSION, content, self.settings.clock, stamp, now)?;
            if arrival.adds_nothing {
                continue;
            }
            if arrival.receipt() == Receipt::New {
                receipt = Receipt::New;
            }
            let (event, values, stamp) = (arrival.event, &content.values[..], stamp.unwrap_or(now));
            self.follow_clock_back(now);
            self.player.observer.insert(arrival.checked, event, values);
            self.player.observer.advance(now, &mut self.changes);
            self.note(Entry::Received { event, values, stamp });
            if is_news(arrival.checked, event) {
                self.queue_all(content.message, values, stamp, arrival.checked.earlier.is_some());
            }
            self.report_changes();
        }
        if receipt == Receipt::Duplicate {
            self.advance(now);
        }
        Ok(receipt)
    }

    fn queue_all(
        &mut self,
        message: MessageId,
        values: &[Option<&Value>],
        stamp: i64,
        is_repeat: bool,
    ) {
        let Self { player, outputs, withheld, settings, .. } = self;
        let deployment = &player.deployment;
        for to in deployment.destinations(message, player.role) {
            let outgoing = deployment.outgoing(message, values, to, stamp);
            if !settings.withholds(deployment, message, to) {
                outputs.push_back(transmit(deployment, to, outgoing));
            } else if !is_repeat || !withheld.contains(&outgoing) {
                withheld.push(outgoing);
            }
        }
    }

    /// Queues a transmission that the journal says is still owed.
    #[cfg(feature = "json")]
    pub(crate) fn queue_again(&mut self, original: MessageId, to: RoleId, outgoing: Message) {
        if self.settings.withholds(&self.player.deployment, original, to) {
            self.withheld.push(outgoing);
        } else {
            self.outputs.push_back(transmit(&self.player.deployment, to, outgoing));
        }
    }

    pub fn advance(&mut self, now: i64) {
        self.follow_clock_back(now);
        let passes_deadline =
            self.player.engine().next_deadline().is_some_and(|deadline| deadline <= now);
        self.player.observer.advance(now, &mut self.changes);
        if passes_deadline {
            self.note(Entry::Advanced);
            self.report_changes();
        }
    }

    /// If `now` shows that an earlier reading was far in the future, undoes what that reading did.
    fn follow_clock_back(&mut self, now: i64) {
        if !self.player.has_come_back(now, self.settings.clock_tolerance) {
            return;
        }
        let from = self.player.now();
        self.player.observer.rewind(now);
        self.player.observer.advance(now, &mut self.changes);
        self.note(Entry::Rewound);
        self.outputs.push_back(Output::ClockJump { from, to: now });
        self.report_changes();
    }

    pub fn next_output(&mut self) -> Option<Output> {
        let output = self.outputs.pop_front()?;
        let Some(writer) = &mut self.writer else { return Some(output) };
        if let Output::Journal(draft) = output {
            return Some(Output::Journal(writer.seal(draft)));
        }
        if let Output::Transmit { message, .. } = &output
            && let Some(delivery) = self.player.deployment.delivery_of(message)
        {
            let entry = Entry::Transmitted(&delivery);
            let note = Note { entry, parties: None, caused: Caused::Changes(&[]) };
            self.outputs.push_front(Output::Journal(writer.draft(&self.player, &note)));
        }
        Some(output)
    }

    pub fn withheld(&self) -> &[Message] {
        &self.withheld
    }

    pub fn release(&mut self, mut choose: impl FnMut(&Message) -> bool) {
        for message in self.withheld.extract_if(.., |forward| choose(forward)) {
            let Some(to) = message.recipient().map(Arc::from) else {
                unreachable!("the deployment addresses every message that it makes")
            };
            self.outputs.push_back(Output::Transmit { to, message });
        }
    }

    /// What has yet to be handed to the caller.
    pub(crate) fn owed(&self) -> impl Iterator<Item = &Message> {
        let queued = self.outputs.iter().filter_map(|output| match output {
            Output::Transmit { message, .. } => Some(message),
            _ => None,
        });
        queued.chain(&self.withheld)
    }

    pub fn standing(&self, key: &Key) -> Standing {
        let Some(within) = self.bindings(key) else {
            return standing(StandingParts { is_misnamed: true, ..StandingParts::default() });
        };
        let deployment = &self.player.deployment;
        let is_delivering = self.owed().any(|message| deployment.lies_under(message, &within));
        standing(StandingParts { is_delivering, ..self.player.standing(SESSION, &within) })
    }

    pub fn check_key(&self, key: &Key) -> Result<(), Problem> {
        self.player.deployment.contract.check_key(key)
    }

    /// The values of a key by attribute, unless it names one that the protocol lacks.
    pub fn bindings(&self, key: &Key) -> Option<Bindings> {
        self.player.deployment.contract.catalog().bindings(key)
    }

    pub fn forget(&mut self, key: &Key) -> bool {
        let Some(within) = self.bindings(key) else { return false };
        self.withheld.retain(|forward| !self.player.deployment.lies_under(forward, &within));
        self.drop_history(&within)
    }

    pub fn forget_disused(&mut self, disuse: Disuse, before: i64) -> usize {
        let deployment = &self.player.deployment;
        let deliveries = self.owed().filter_map(|message| deployment.delivery_of(message));
        let busy: Vec<_> = deliveries.map(|delivery| deployment.keys_of(&delivery)).collect();
        let disused = self.player.disused(SESSION, disuse, before, &busy);
        for keys in disused.iter().flatten() {
            self.drop_history(keys);
        }
        disused.len()
    }

    fn drop_history(&mut self, within: &[(AttributeId, Value)]) -> bool {
        let found = self.player.observer.forget_matching(SESSION, within).is_some();
        if found {
            let key = named(within, &self.player.deployment.catalog.vocabulary);
            self.note(Entry::Forgot { key: &key, horizon: None, is_disputed: false });
        }
        found
    }

    fn report_changes(&mut self) {
        self.outputs.extend(self.changes.drain(..).map(|(_, change)| Output::Change(change)));
    }

    fn note(&mut self, entry: Entry<'_>) {
        if let Some(writer) = &self.writer {
            let note = Note { entry, parties: None, caused: Caused::Changes(&self.changes) };
            self.outputs.push_back(Output::Journal(writer.draft(&self.player, &note)));
        }
    }
}

impl Settings {
    /// Whether what tells `to` of `message` is a forward that must wait to be released.
    fn withholds(&self, deployment: &Deployment, message: MessageId, to: RoleId) -> bool {
        self.withhold && !deployment.protocol()[message].involves(to)
    }
}

fn transmit(deployment: &Deployment, to: RoleId, message: Message) -> Output {
    Output::Transmit { to: deployment.protocol()[to].name.clone(), message }
}
