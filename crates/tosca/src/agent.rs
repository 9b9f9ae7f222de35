//! One role of a synthesized protocol, at run time.

use std::fmt;

use cupid_syntax::AttributeId;
use tosca_runtime::{Disuse, Settings};
use tosca_source::SessionId;

use crate::{
    Claim, Clock, Draft, Error, Instance, Key, Message, Obligation, Output, Receipt, Rejection,
    Standing, Synthesis, Value, View,
};

/// An agent knows nothing of parties, so all its events are in one session.
const SESSION: SessionId = SessionId::ONLY;

/// One role's history, the forwards it owes, and the commitments it is a party to.
///
/// An agent is a state machine with no I/O, threads or clock, and is `Send + Sync`. To drive it:
///
/// 1. Call [`send`](Self::send), [`receive`](Self::receive) or [`advance`](Self::advance), with
///    the time.
/// 2. Handle each [`next_output`](Self::next_output) in order, until there is none.
/// 3. Sleep until a message arrives or it is time for [`next_deadline`](Self::next_deadline).
///
/// Messages may arrive late, twice or out of order. One agent serves any number of enactments.
///
/// ```
/// use tosca::{Agent, Commitments, Message, Output, Protocol, RejectionKind, State};
///
/// let protocol = Protocol::parse(
///     "Ask { roles Client, Expert  parameters out id key, out question, out answer
///        Client -> Expert: ask[out id, out question]
///        Expert -> Client: reply[in id, in question, out answer] }",
/// )?;
/// let cupid = "commitment Answer Expert to Client create ask discharge reply[, ask + 10]";
/// let synthesis = tosca::synthesize(&Commitments::parse(cupid, &protocol)?)?;
/// let (mut client, mut expert) = (Agent::new(&synthesis, "Client")?, Agent::new(&synthesis, "Expert")?);
///
/// let reply = Message::new("reply").with("id", 1).with("answer", 42);
/// assert_eq!(expert.send(0, &reply).unwrap_err().kind(), RejectionKind::NotKnown);
///
/// client.send(0, &Message::new("ask").with("id", 1).with("question", "six sevens?"))?;
/// while let Some(output) = client.next_output() {
///     if let Output::Transmit { message, .. } = output {
///         expert.receive(2, &message)?;
///     }
/// }
/// assert_eq!(expert.next_deadline(), Some(10));
/// assert_eq!(expert.enabled()[0].unbound().collect::<Vec<_>>(), ["answer"]);
/// expert.send(3, &reply)?; // `question` is filled in from the history
/// assert_eq!(expert.instances()[0].time(State::Discharged), Some(3));
/// # Ok::<(), Box<dyn std::error::Error + Send + Sync>>(())
/// ```
#[derive(Clone)]
pub struct Agent(tosca_runtime::Agent);

impl Agent {
    /// An agent that forwards automatically, on the [`Clock::Sent`] clock, with no journal. Fails
    /// if the protocol has no such role.
    pub fn new(synthesis: &Synthesis, role: &str) -> Result<Self, Error> {
        Self::builder(synthesis, role).build()
    }

    /// As [`Agent::new`], with options.
    pub fn builder(synthesis: &Synthesis, role: &str) -> AgentBuilder {
        AgentBuilder {
            synthesis: synthesis.clone(),
            role: role.to_owned(),
            settings: Settings::new(synthesis.0.commitments.contract.model.tick),
        }
    }

    /// The role that it plays.
    pub fn role(&self) -> &str {
        self.0.player().role()
    }

    /// What it may send now, in every enactment. This reads the whole history.
    pub fn enabled(&self) -> Vec<Draft> {
        self.0.player().sender(SESSION).enabled(&[])
    }

    /// What it may send now under one key.
    pub fn enabled_in(&self, key: &Key) -> Vec<Draft> {
        self.under(key, |within| self.0.player().sender(SESSION).enabled(within))
    }

    /// The messages that it has sent or learnt of, each with its sender and the time from which it
    /// counts, in that order of time. A forward appears as the message that it passes on.
    pub fn history(&self) -> Vec<Message> {
        self.0.player().history(SESSION, &[])
    }

    /// Its [history](Agent::history) under one key.
    pub fn history_in(&self, key: &Key) -> Vec<Message> {
        self.under(key, |within| self.0.player().history(SESSION, within))
    }

    /// Its [history](Agent::history) again, with the role that supplied each message, the forward
    /// that it came in, and when it arrived.
    pub fn provenance(&self) -> Vec<Claim> {
        self.0.player().provenance(SESSION, &[], None)
    }

    /// Its [instances](Agent::instances) under one key.
    pub fn instances_in(&self, key: &Key) -> Vec<Instance> {
        self.under(key, |within| self.0.player().engine().instances(SESSION, within))
    }

    /// Its [obligations](Agent::obligations) under one key.
    pub fn obligations_in(&self, key: &Key) -> Vec<Obligation> {
        self.under(key, |within| self.0.player().engine().obligations(SESSION, within))
    }

    /// Whether it has anything left to do or to wait for under one key.
    pub fn standing(&self, key: &Key) -> Standing {
        self.0.standing(key)
    }

    /// Fails if `key` names a parameter that the protocol lacks. The other methods find nothing
    /// under such a key, and never call it finished.
    pub fn check_key(&self, key: &Key) -> Result<(), Error> {
        Ok(self.0.check_key(key)?)
    }

    fn under<T>(&self, key: &Key, read: impl FnOnce(&[(AttributeId, Value)]) -> Vec<T>) -> Vec<T> {
        self.0.bindings(key).map_or_else(Vec::new, |within| read(&within))
    }

    /// Sends a message, and queues it and its forwards to be transmitted.
    ///
    /// Give the keys and each `out`. The other `in` values are filled in from the history. Every
    /// `in` must be known, and no `out` or `nil`.
    pub fn send(&mut self, now: i64, message: &Message) -> Result<(), Rejection> {
        self.0.send(now, message)
    }

    /// Takes in a message or a forward. It is refused if it does not fit its schema, is not for
    /// this role, or contradicts the history. A repeat may supply a stamp that the first copy
    /// lacked, but never changes one.
    pub fn receive(&mut self, now: i64, message: &Message) -> Result<Receipt, Rejection> {
        self.0.receive(now, message)
    }

    /// Lets time pass, and with it perhaps deadlines. An earlier time is ignored, unless it is
    /// earlier by more than the [tolerance](AgentBuilder::clock_tolerance).
    pub fn advance(&mut self, now: i64) {
        self.0.advance(now);
    }

    /// The next thing for the caller to do. Outputs pile up until they are taken.
    pub fn next_output(&mut self) -> Option<Output> {
        self.0.next_output()
    }

    /// When to call [`Agent::advance`] if nothing else happens first.
    pub fn next_deadline(&self) -> Option<i64> {
        self.0.player().engine().next_deadline()
    }

    /// The forwards that it owes and is [withholding](AgentBuilder::withhold_forwards).
    pub fn withheld(&self) -> impl Iterator<Item = &Message> {
        self.0.withheld().iter()
    }

    /// Queues the withheld forwards that `choose` accepts.
    pub fn release(&mut self, choose: impl FnMut(&Message) -> bool) {
        self.0.release(choose);
    }

    /// The state of each commitment that it is a party to, by name and key.
    pub fn instances(&self) -> Vec<Instance> {
        self.0.player().engine().instances(SESSION, &[])
    }

    /// What it owes and is owed, the most urgent first.
    pub fn obligations(&self) -> Vec<Obligation> {
        self.0.player().engine().obligations(SESSION, &[])
    }

    /// Its [instances](Agent::instances), to compare with another party's.
    pub fn view(&self) -> View {
        self.0.view()
    }

    /// Drops the messages that carry `key`, with what they implied and any withheld forwards of
    /// them. Says whether there were any.
    pub fn forget(&mut self, key: &Key) -> bool {
        self.0.forget(key)
    }

    /// Drops every [finished](Standing::is_finished) enactment whose last message is from before
    /// `before`, and counts them.
    ///
    /// An enactment is the messages that agree on the keys that all schemas share, or without such
    /// keys, those that shared keys connect. A message that arrives afterwards starts it afresh, so
    /// `before` should lie further back than any delay.
    pub fn forget_finished(&mut self, before: i64) -> usize {
        self.0.forget_disused(Disuse::Finished, before)
    }

    /// Drops every idle enactment, and counts them. Called now and then, this keeps memory flat.
    ///
    /// An enactment is idle if nothing is owed or undelivered in it, no deadline lies ahead, and
    /// nothing has happened in it since `before`. It need not be finished: an offer that was ignored
    /// could still be taken up.
    pub fn forget_idle(&mut self, before: i64) -> usize {
        self.0.forget_disused(Disuse::Idle, before)
    }

    /// A whole journal for its present state. Once its outputs are handled, this can replace a
    /// journal that has grown long.
    #[cfg(feature = "json")]
    pub fn snapshot(&self) -> String {
        tosca_runtime::journal::snapshot(&self.0)
    }
}

impl fmt::Debug for Agent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Agent").field(&self.role()).finish()
    }
}

/// The options of an [`Agent`].
#[derive(Clone, Debug)]
#[must_use]
pub struct AgentBuilder {
    synthesis: Synthesis,
    role: String,
    settings: Settings,
}

impl AgentBuilder {
    /// Sets which time a received message counts as having occurred at.
    pub fn clock(mut self, clock: Clock) -> Self {
        self.settings.clock = clock;
        self
    }

    /// Waits this many ticks after a deadline before inferring that it was missed. If no message
    /// takes longer to arrive, forwarding included, a missed deadline is retracted only in a
    /// commitment that synthesis notes as `retractable`. The time reported is still the deadline's.
    pub fn grace(mut self, ticks: u64) -> Self {
        self.settings.grace = ticks;
        self
    }

    /// Sets how far a time may lie before the latest one given and just be ignored, by default 30
    /// days. A time that is earlier still shows that the clock had jumped ahead. The agent then goes
    /// back to it, reports [`Output::ClockJump`], and retracts what only the jump had brought about.
    pub fn clock_tolerance(mut self, ticks: u64) -> Self {
        self.settings.clock_tolerance = ticks;
        self
    }

    /// Sets whether forwards wait for [`Agent::release`].
    pub fn withhold_forwards(mut self, withhold: bool) -> Self {
        self.settings.withhold = withhold;
        self
    }

    /// An agent with an empty history and no journal. Fails if the protocol has no such role.
    pub fn build(self) -> Result<Agent, Error> {
        let deployment = self.synthesis.deployment();
        let role = deployment.role(&self.role)?;
        Ok(Agent(tosca_runtime::Agent::new(deployment.clone(), role, self.settings)))
    }

    /// An agent that carries on from `journal`, which is empty the first time, and keeps it up
    /// through [`Output::Journal`].
    ///
    /// It has the history and commitment states that it had, and queues again whatever it had not
    /// transmitted. Past changes are not reported again. A torn last line is skipped, and is the
    /// warning returned; new text can still be appended after it. Damage anywhere else is an error.
    /// If the specification has changed, the warning names what did. Each state that differs because
    /// of that, or because of another grace period, is reported as a change.
    ///
    /// ```
    /// # use tosca::{Agent, Commitments, Message, Output, Protocol};
    /// # let protocol = Protocol::parse("P { roles A, B  parameters out id key, out x  A -> B: ask[out id]  B -> A: tell[in id, out x] }")?;
    /// # let synthesis = tosca::synthesize(&Commitments::parse("commitment K B to A create ask discharge tell[, ask + 5]", &protocol)?)?;
    /// let mut journal = String::new(); // in real use, a file opened for appending
    /// let (mut agent, _) = Agent::builder(&synthesis, "A").open(&journal)?;
    /// agent.send(1, &Message::new("ask").with("id", 7))?;
    /// while let Some(Output::Journal(text)) = agent.next_output() {
    ///     journal.push_str(&text);
    /// } // a crash, just before `ask` went out
    ///
    /// let (mut agent, torn) = Agent::builder(&synthesis, "A").open(&journal)?;
    /// assert!(torn.is_none());
    /// assert_eq!(agent.next_deadline(), Some(6));
    /// let mut outputs = std::iter::from_fn(|| agent.next_output());
    /// assert!(outputs.any(|output| matches!(output, Output::Transmit { message, .. } if message.name() == "ask")));
    /// # Ok::<(), Box<dyn std::error::Error + Send + Sync>>(())
    /// ```
    #[cfg(feature = "json")]
    pub fn open(
        self,
        journal: impl AsRef<[u8]>,
    ) -> Result<(Agent, Option<crate::Diagnostic>), Error> {
        let (agent, warnings) =
            tosca_runtime::journal::open_agent(self.build()?.0, journal.as_ref())?;
        Ok((Agent(agent), warnings.into_iter().next().map(tosca_source::Problem::finish)))
    }
}
