//! One party in one role, among peers and a network that it does not trust.

use std::fmt;

use tosca_runtime::{Disuse, NodeSettings};
use tosca_types::internal::view;

use crate::{
    Claim, Conflict, Draft, Error, Instance, Key, Message, NodeOutput, Notice, Obligation, Packet,
    Parties, Receipt, Refusal, Rejection, Scope, Standing, Synthesis, View,
};

/// An [`Agent`](crate::Agent) that deals with many parties, repeats what is lost, and refuses what
/// it can tell is false.
///
/// It has no I/O, threads or clock, and is `Send + Sync`. To drive it:
///
/// 1. Call [`send`](Self::send), [`receive`](Self::receive) or [`advance`](Self::advance), with
///    the time.
/// 2. Handle each [`next_output`](Self::next_output) in order, even after a refusal, until there is
///    none.
/// 3. Sleep until a packet arrives or it is time for [`next_deadline`](Self::next_deadline).
///
/// ```
/// use tosca::{Commitments, Message, Node, NodeOutput, Parties, Protocol, Scope};
///
/// let protocol = Protocol::parse(
///     "Ask { roles Client, Expert  parameters out id key, out answer
///        Client -> Expert: ask[out id]
///        Expert -> Client: reply[in id, out answer] }",
/// )?;
/// let cupid = "commitment Answer Expert to Client create ask discharge reply[, ask + 10]";
/// let synthesis = tosca::synthesize(&Commitments::parse(cupid, &protocol)?)?;
/// let mut client = Node::new(&synthesis, "Client", "kiosk-4")?;
/// let mut expert = Node::new(&synthesis, "Expert", "helpdesk")?;
///
/// let parties = Parties::new([("Client", "kiosk-4"), ("Expert", "helpdesk")]);
/// client.send(0, &parties, &Message::new("ask").with("id", 1))?;
/// while client.next_output().is_some() {} // The packet is lost,
///
/// client.advance(1); // so it is sent again.
/// while let Some(output) = client.next_output() {
///     if let NodeOutput::Transmit { packet, .. } = output {
///         expert.receive(2, "kiosk-4", &packet)?;
///     }
/// }
/// let (_, owed) = &expert.obligations(&Scope::all().party("kiosk-4"))[0];
/// assert_eq!((owed.creditor(), owed.deadline()), ("kiosk-4", Some(10)));
/// # Ok::<(), Box<dyn std::error::Error + Send + Sync>>(())
/// ```
#[derive(Clone)]
pub struct Node(tosca_runtime::Node);

impl Node {
    /// A node of the party `name`, with the default options and no journal. Fails if the protocol
    /// has no such role.
    pub fn new(synthesis: &Synthesis, role: &str, name: &str) -> Result<Self, Error> {
        Self::builder(synthesis, role, name).build()
    }

    /// As [`Node::new`], with options.
    pub fn builder(synthesis: &Synthesis, role: &str, name: &str) -> NodeBuilder {
        let settings = NodeSettings::new(synthesis.0.commitments.contract.model.tick);
        NodeBuilder {
            synthesis: synthesis.clone(),
            role: role.to_owned(),
            name: name.to_owned(),
            settings,
        }
    }

    /// The party that it is.
    pub fn name(&self) -> &str {
        self.0.name()
    }

    /// The role that it plays.
    pub fn role(&self) -> &str {
        self.0.role()
    }

    /// As [`Agent::send`](crate::Agent::send), in an enactment among these parties. The message
    /// and its forwards are then owed until their recipients answer.
    pub fn send(
        &mut self,
        now: i64,
        parties: &Parties,
        message: &Message,
    ) -> Result<(), Rejection> {
        self.0.send(now, parties, message)
    }

    /// The packets that [`Node::send`] would transmit, or why it would refuse. It changes nothing, so
    /// a transport can check their size first.
    pub fn preview(
        &self,
        now: i64,
        parties: &Parties,
        message: &Message,
    ) -> Result<Vec<Packet>, Rejection> {
        self.0.preview(now, parties, message)
    }

    /// Takes in a packet from the party `from`, whom the transport must have authenticated.
    ///
    /// A packet that is refused leaves the history as it was. The node still has outputs then: an
    /// answer that says why, and perhaps a [conflict](NodeOutput::Conflict). If the rejection
    /// [is temporary](Rejection::is_temporary), the sender will try again. An answer is
    /// [`Receipt::New`] if it is about a packet that is still undelivered, and otherwise a duplicate.
    pub fn receive(&mut self, now: i64, from: &str, packet: &Packet) -> Result<Receipt, Rejection> {
        self.0.receive(now, from, packet)
    }

    /// In place of [`Node::receive`], answers that a packet is refused for good, for a reason of the
    /// application's own. Fails, with no answer, if the packet cannot be from `from`.
    pub fn decline(&mut self, from: &str, packet: &Packet, reason: &str) -> Result<(), Rejection> {
        self.0.decline(from, packet, reason)
    }

    /// Lets time pass, and with it perhaps deadlines and repeats.
    ///
    /// In every method, a time that is earlier than the last is ignored if it is within the
    /// [skew](NodeBuilder::skew). One that is earlier still shows that the clock had jumped ahead, and
    /// the node [goes back](NodeOutput::ClockJump) to it.
    pub fn advance(&mut self, now: i64) {
        self.0.advance(now);
    }

    /// The next thing for the caller to do. Outputs pile up until they are taken.
    pub fn next_output(&mut self) -> Option<NodeOutput> {
        self.0.next_output()
    }

    /// When to call [`Node::advance`] if nothing else happens first.
    pub fn next_deadline(&self) -> Option<i64> {
        self.0.next_deadline()
    }

    /// Says that the [notice](Notice::number) has been acted on, so that it need not be kept.
    pub fn confirm(&mut self, number: u64) {
        self.0.confirm(number);
    }

    /// The notices that have yet to be confirmed, oldest first.
    pub fn unconfirmed(&self) -> impl Iterator<Item = &Notice> {
        self.0.unconfirmed()
    }

    /// The packets that have yet to be answered.
    pub fn undelivered(&self, scope: &Scope) -> Vec<Packet> {
        self.0.undelivered(scope)
    }

    /// The packets that their recipients have refused for good, whether confirmed or not.
    pub fn refusals(&self, scope: &Scope) -> Vec<Refusal> {
        self.0.refusals(scope)
    }

    /// Says that the refusal of a packet has been acted on, so that it is not reported again. The
    /// enactment stays disputed.
    pub fn confirm_refusal(&mut self, packet: &Packet) {
        self.0.confirm_refusal(packet);
    }

    /// Drops the refusal of a packet, and sends the packet again until it is answered. Returns
    /// whether there was such a refusal.
    pub fn retry(&mut self, packet: &Packet) -> bool {
        self.0.retry(packet)
    }

    /// The contradictions that it has seen, whether confirmed or not.
    pub fn conflicts(&self, scope: &Scope) -> Vec<Conflict> {
        self.0.conflicts(scope)
    }

    /// Says that a conflict has been acted on, so that it is not reported again. The enactment stays
    /// disputed.
    pub fn confirm_conflict(&mut self, conflict: &Conflict) {
        self.0.confirm_conflict(conflict);
    }

    /// The enactments that it holds and that lie wholly in the scope, each with its values for the
    /// [keys of every schema](Synthesis::enactment_keys). Without such keys, all that is among one
    /// set of parties is listed once, with an empty key.
    pub fn enactments(&self, scope: &Scope) -> Vec<(Parties, Key)> {
        self.0.enactments(scope)
    }

    /// The messages that it has sent or learnt of, by parties and then by stamp.
    pub fn history(&self, scope: &Scope) -> Vec<(Parties, Message)> {
        self.0.history(scope)
    }

    /// Its [history](Node::history) again, with the party that supplied each message, the forward
    /// that it came in, and when it arrived.
    pub fn provenance(&self, scope: &Scope) -> Vec<(Parties, Claim)> {
        self.0.provenance(scope)
    }

    /// What it may send now to parties that it deals with already.
    pub fn enabled(&self, scope: &Scope) -> Vec<(Parties, Draft)> {
        self.0.enabled(scope)
    }

    /// The state of each commitment that it is a party to.
    pub fn instances(&self, scope: &Scope) -> Vec<(Parties, Instance)> {
        self.0.instances(scope)
    }

    /// What it owes and is owed, the most urgent first. Debtors and creditors are parties.
    pub fn obligations(&self, scope: &Scope) -> Vec<(Parties, Obligation)> {
        self.0.obligations(scope)
    }

    /// Whether it has anything left to do or to wait for, in the enactments that it holds.
    pub fn standing(&self, scope: &Scope) -> Standing {
        self.0.standing(scope)
    }

    /// Fails if a scope names a parameter or a role that the protocol lacks, or leaves out a role.
    /// The other methods find nothing in such a scope, and never call it finished.
    pub fn check_scope(&self, scope: &Scope) -> Result<(), Error> {
        Ok(self.0.check_scope(scope)?)
    }

    /// The values that a message or a forward has for the keys of every schema, to choose a shard by.
    /// `None` if it does not fit the protocol.
    pub fn enactment_of(&self, message: &Message) -> Option<Key> {
        self.0.enactment_of(message)
    }

    /// Its instances among some parties, to compare with those of another of them.
    pub fn view(&self, parties: &Parties) -> View {
        let instances = self.instances(&Scope::all().parties(parties));
        view(self.role().into(), instances.into_iter().map(|(_, instance)| instance).collect())
    }

    /// As [`Agent::forget_finished`](crate::Agent::forget_finished), which frees the quotas. A
    /// message as old as those dropped is refused from then on, so no repeat brings one back. An
    /// enactment with an unconfirmed refusal or conflict is kept.
    pub fn forget_finished(&mut self, before: i64) -> usize {
        self.0.forget_disused(Disuse::Finished, before)
    }

    /// As [`Agent::forget_idle`](crate::Agent::forget_idle), and otherwise like
    /// [`Node::forget_finished`]. An enactment with anything unconfirmed is kept.
    pub fn forget_idle(&mut self, before: i64) -> usize {
        self.0.forget_disused(Disuse::Idle, before)
    }

    /// Drops the enactments that lie wholly in the scope, finished or not, and gives up delivering
    /// in them. Returns how many there were. This is for a party that is gone or is misbehaving.
    ///
    /// If no key is in every schema, only a scope without a key drops anything.
    ///
    /// Their refusals and conflicts go too. Late repeats of their messages are refused, and other
    /// enactments are not affected.
    pub fn forget(&mut self, scope: &Scope) -> usize {
        self.0.forget(scope)
    }

    /// A whole journal for its present state. Once its outputs are handled, this can replace a
    /// journal that has grown long.
    #[cfg(feature = "json")]
    pub fn snapshot(&self) -> String {
        tosca_runtime::journal::snapshot_of_node(&self.0)
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Node").field(&self.role()).field(&self.name()).finish()
    }
}

/// The options of a [`Node`]. Times are in ticks, and their defaults follow the length of a tick.
#[derive(Clone, Debug)]
#[must_use]
pub struct NodeBuilder {
    synthesis: Synthesis,
    role: String,
    name: String,
    settings: NodeSettings,
}

impl NodeBuilder {
    /// As [`AgentBuilder::grace`](crate::AgentBuilder::grace).
    pub fn grace(mut self, ticks: u64) -> Self {
        self.settings.grace = ticks;
        self
    }

    /// Sets how far any two parties' clocks may differ, by default 30 seconds. A peer can lie about
    /// a stamp by this much.
    pub fn skew(mut self, ticks: u64) -> Self {
        self.settings.skew = ticks;
        self
    }

    /// Refuses a message whose stamp is more than this many ticks old when it first arrives. That
    /// bounds how far a peer can backdate, and also how long an outage may last. By default there is
    /// no such limit.
    pub fn max_age(mut self, ticks: u64) -> Self {
        self.settings.max_age = Some(ticks);
        self
    }

    /// Sets whether a value must be of the type that its parameter's tag names, such as `int` in
    /// `out price: int`, both in what is sent and in what is received. By default tags are ignored.
    pub fn check_tags(mut self, check: bool) -> Self {
        self.settings.checks_tags = check;
        self
    }

    /// Sets the first wait for an answer and the longest, by default a second and a minute.
    pub fn retry(mut self, first: u64, longest: u64) -> Self {
        self.settings.first_retry = first;
        self.settings.longest_retry = longest;
        self
    }

    /// Sets how long a party may leave everything unanswered before it is reported as
    /// [silent](NodeOutput::Silent), by default five minutes.
    pub fn patience(mut self, ticks: u64) -> Self {
        self.settings.patience = ticks;
        self
    }

    /// Sets how many unforgotten enactments one party may have opened here, by default 50,000.
    pub fn max_enactments(mut self, count: u64) -> Self {
        self.settings.quota.enactments = count;
        self
    }

    /// Sets how many messages under a sub-key, and combinations of independent sub-keys, one party
    /// may have added, by default 100,000.
    pub fn max_instances(mut self, count: u64) -> Self {
        self.settings.quota.instances = count;
        self
    }

    /// Sets how much one party's messages may take, by default 128 MiB. Each counts as its values
    /// and 256 bytes.
    pub fn max_bytes(mut self, bytes: u64) -> Self {
        self.settings.quota.bytes = bytes;
        self
    }

    /// A node with an empty history and no journal. Fails if the protocol has no such role.
    pub fn build(self) -> Result<Node, Error> {
        let deployment = self.synthesis.deployment();
        let role = deployment.role(&self.role)?;
        Ok(Node(tosca_runtime::Node::new(
            deployment.clone(),
            role,
            self.name.into(),
            self.settings,
        )))
    }

    /// A node that carries on from `journal`, which is empty the first time, and keeps it up through
    /// [`NodeOutput::Journal`].
    ///
    /// It reports each unconfirmed change, refusal and conflict again, and repeats what is undelivered
    /// at its next [`advance`](Node::advance). The rest is as for
    /// [`AgentBuilder::open`](crate::AgentBuilder::open).
    #[cfg(feature = "json")]
    pub fn open(
        self,
        journal: impl AsRef<[u8]>,
    ) -> Result<(Node, Option<crate::Diagnostic>), Error> {
        let (node, warnings) =
            tosca_runtime::journal::open_node(self.build()?.0, journal.as_ref())?;
        Ok((Node(node), warnings.into_iter().next().map(tosca_source::Problem::finish)))
    }
}
