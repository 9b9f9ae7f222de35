//! Journals and snapshots of every version, cut at every byte and with their lines disturbed.
//!
//! A crash can cut a journal anywhere, so every cut must open. Nothing else may be lost in silence,
//! so from version 3 on a line that is missing, moved or repeated must be an error.
//!
//! The files with `values` in their names were written by hand in the older formats. They hold what
//! is hardest to tell from damage when it is cut: fractions, signs, exponents, characters of several
//! bytes, and a field that looks like a line's checksum.

use tosca::{
    Agent, AgentBuilder, Claim, Error, Instance, Key, Message, Node, NodeBuilder, NodeOutput,
    Output, Packet, Scope, Value, json,
};
use tosca_testkit::check::network::{Holdings, MARKET, among};

use crate::fixtures::{DELIVER, FLIGHT, SALE, offer, synthesis, texts};

const AWKWARD: &str =
    r#"{"a":-9.5,"b":[1e+300,-2.5e-7],"c":{"b":1,"crc32":"00000000"},"d":"Ünï 語 🎻 \"\\\n"}"#;

fn awkward() -> Value {
    json::value(AWKWARD).unwrap()
}

/// Whose journal it is.
#[derive(Clone)]
enum Owner {
    /// With a message that it can receive whatever its history is.
    Agent(AgentBuilder, Message),
    Node(NodeBuilder),
}

#[derive(Debug, PartialEq)]
enum State {
    Agent { provenance: Vec<Claim>, instances: Vec<Instance>, owed: Vec<Message> },
    Node(Holdings),
}

impl State {
    fn of_agent(agent: &Agent) -> Self {
        let mut copy = agent.clone();
        let mut owed = Vec::new();
        while let Some(output) = copy.next_output() {
            if let Output::Transmit { message, .. } = output {
                owed.push(message);
            }
        }
        Self::Agent { provenance: agent.provenance(), instances: agent.instances(), owed }
    }
}

/// An agent or a node that has just been opened.
struct Opened {
    player: Player,
    is_torn: bool,
}

enum Player {
    Agent(Box<Agent>, Message),
    Node(Box<Node>),
}

impl Opened {
    fn state(&self) -> State {
        match &self.player {
            Player::Agent(agent, _) => State::of_agent(agent),
            Player::Node(node) => State::Node(Holdings::of(node)),
        }
    }

    /// Receives one more message, and gives the journal that it was opened from with the new lines.
    fn append_to(&mut self, journal: &[u8]) -> Vec<u8> {
        let lines = match &mut self.player {
            Player::Agent(agent, message) => {
                agent.receive(500, message).unwrap();
                lines_of_agent(agent)
            }
            Player::Node(node) => {
                node.receive(500, "b1", &from_buyer(add("later", 1), 500)).unwrap();
                lines_of_node(node)
            }
        };
        [journal, lines.as_bytes()].concat()
    }
}

impl Owner {
    fn seller_agent() -> Self {
        Self::Agent(Agent::builder(&MARKET, "Seller"), add("later", 1).stamped(500))
    }

    fn seller_node() -> Self {
        Self::Node(Node::builder(&MARKET, "Seller", "s1").skew(5))
    }

    fn try_open(&self, journal: &[u8]) -> Result<Opened, Error> {
        let (player, warning) = match self.clone() {
            Self::Agent(builder, message) => {
                let (agent, warning) = builder.open(journal)?;
                (Player::Agent(agent.into(), message), warning)
            }
            Self::Node(builder) => {
                let (node, warning) = builder.open(journal)?;
                (Player::Node(node.into()), warning)
            }
        };
        assert!(warning.iter().all(|warning| warning.code() == "torn-line"), "{warning:?}");
        Ok(Opened { player, is_torn: warning.is_some() })
    }

    fn open(&self, journal: &[u8]) -> Opened {
        let opened = self.try_open(journal);
        opened.unwrap_or_else(|error| panic!("{error}\n{}", String::from_utf8_lossy(journal)))
    }

    /// The journal opens with this state, can be appended to, and then opens again.
    fn assert_goes_on(&self, journal: &[u8], state: &State, is_torn: bool) {
        let length = journal.len();
        let mut opened = self.open(journal);
        assert_eq!((&opened.state(), opened.is_torn), (state, is_torn), "at {length}");
        let again = self.open(&opened.append_to(journal));
        assert_eq!((again.state(), again.is_torn), (opened.state(), false), "at {length}");
    }
}

struct Sample {
    owner: Owner,
    journal: Vec<u8>,
    /// The state of the live agent or node, at some of the journal's lengths.
    checkpoints: Vec<(usize, State)>,
}

impl Sample {
    fn new(owner: Owner, journal: &str) -> Self {
        Self { owner, journal: journal.into(), checkpoints: Vec::new() }
    }

    fn extend(&mut self, lines: &str, state: State) {
        self.journal.extend(lines.as_bytes());
        self.checkpoints.push((self.journal.len(), state));
    }

    fn follow_agent(&mut self, agent: &mut Agent) {
        self.extend(&lines_of_agent(agent), State::of_agent(agent));
    }

    fn follow_node(&mut self, node: &mut Node) {
        self.extend(&lines_of_node(node), State::Node(Holdings::of(node)));
    }

    /// The same journal after this release has restarted from it.
    fn continued(mut self) -> Self {
        let mut opened = self.owner.open(&self.journal);
        let journal = opened.append_to(&self.journal);
        self.checkpoints.push((journal.len(), opened.state()));
        Self { journal, ..self }
    }
}

fn add(order: &str, line: i64) -> Message {
    Message::new("add").with("order", order).with("line", line).with("item", "rope")
}

fn awkward_add() -> Message {
    add("é", -1).with("item", awkward())
}

fn forwarded_pay() -> Message {
    let forward = Message::new("fwdBankSellerPay").with("order", "é").with("sum", -0.25);
    forward.with("fwdBankSellerPayID", "f").sent_by("Bank").sent_to("Seller").stamped(11)
}

fn ship() -> Message {
    Message::new("ship").with("order", "é").with("line", -1).with("parcel", 1.5e-9)
}

fn from_buyer(message: Message, stamp: i64) -> Packet {
    Packet::new(among("b1", "s1", "k1"), message.sent_by("Buyer").sent_to("Seller").stamped(stamp))
}

fn lines_of_agent(agent: &mut Agent) -> String {
    let mut lines = String::new();
    while let Some(output) = agent.next_output() {
        if let Output::Journal(line) = output {
            lines += &line;
        }
    }
    lines
}

fn lines_of_node(node: &mut Node) -> String {
    let mut lines = String::new();
    while let Some(output) = node.next_output() {
        if let NodeOutput::Journal(line) = output {
            lines += &line;
        }
    }
    lines
}

/// The stored journals of versions 1 and 2.
fn older_samples() -> Vec<Sample> {
    let buyer = Agent::builder(&synthesis(SALE, DELIVER), "Buyer");
    let flight = synthesis(FLIGHT[0], FLIGHT[1]);
    let refer = Message::new("refer").with("case", 9).with("booking", "Y").with("delay", 1);
    let insurer = Owner::Agent(Agent::builder(&flight, "Insurer"), refer.with("decision", 1));
    vec![
        Sample::new(Owner::Agent(buyer, offer(99)), include_str!("../data/journal-v1.jsonl")),
        Sample::new(insurer, include_str!("../data/journal-v1-sealed.jsonl")),
        Sample::new(Owner::seller_agent(), include_str!("../data/journal-v1-values.jsonl")),
        Sample::new(Owner::seller_agent(), include_str!("../data/journal-v2-values.jsonl")),
        Sample::new(Owner::seller_node(), include_str!("../data/journal-v2-node.jsonl")),
        Sample::new(Owner::seller_node(), include_str!("../data/snapshot-v2-node-values.jsonl")),
    ]
}

/// An agent's journal with a restart in it, and its snapshot with some lines after that.
fn agent_samples() -> [Sample; 2] {
    let builder = Agent::builder(&MARKET, "Seller");
    let mut journal = Sample::new(Owner::seller_agent(), "");
    let (mut agent, _) = builder.clone().open("").unwrap();
    agent.receive(-2, &awkward_add().stamped(-3)).unwrap();
    journal.follow_agent(&mut agent);
    agent.receive(12, &forwarded_pay()).unwrap();
    agent.receive(12, &add("gone", 1).stamped(12)).unwrap();
    journal.follow_agent(&mut agent);

    let (mut agent, _) = builder.open(&journal.journal).unwrap();
    agent.advance(10_000_000);
    journal.follow_agent(&mut agent);
    agent.send(20, &ship()).unwrap();
    journal.follow_agent(&mut agent);

    let mut snapshot = Sample::new(Owner::seller_agent(), "");
    snapshot.extend(&agent.snapshot(), State::of_agent(&agent));
    assert!(agent.forget(&Key::new("order", "gone")));
    agent.receive(21, &add("é", 2).stamped(21)).unwrap();
    snapshot.follow_agent(&mut agent.clone());
    journal.follow_agent(&mut agent);
    [journal, snapshot]
}

/// Likewise for a node. Between them the two have every kind of entry.
fn node_samples() -> [Sample; 2] {
    let builder = Node::builder(&MARKET, "Seller", "s1").skew(5);
    let parties = among("b1", "s1", "k1");
    let mut journal = Sample::new(Owner::seller_node(), "");
    let (mut node, _) = builder.clone().open("").unwrap();
    node.receive(-2, "b1", &from_buyer(awkward_add(), -3)).unwrap();
    node.confirm(1);
    journal.follow_node(&mut node);
    node.receive(12, "k1", &Packet::new(parties.clone(), forwarded_pay())).unwrap();
    node.receive(12, "b1", &from_buyer(add("gone", 1), 4)).unwrap();
    node.receive(13, "b1", &from_buyer(add("é", -1), -3)).unwrap_err();
    journal.follow_node(&mut node);

    // The shipment gets a false stamp, and a buyer that never added the line answers each copy.
    let (mut node, _) = builder.open(&journal.journal).unwrap();
    node.advance(9_000);
    node.send(9_000, &parties, &ship()).unwrap();
    journal.follow_node(&mut node);
    let mut buyer = Node::new(&MARKET, "Buyer", "b1").unwrap();
    for _ in ["put off", "refused"] {
        answer(&mut buyer, &mut node).unwrap_err();
        journal.follow_node(&mut node);
    }
    let refused = node.refusals(&Scope::all())[0].packet().clone();
    node.confirm_refusal(&refused);
    node.confirm_conflict(&node.conflicts(&Scope::all())[0]);
    node.forget(&Scope::all().key(Key::new("order", "gone")));
    node.forget_finished(10);
    journal.follow_node(&mut node);

    let mut snapshot = Sample::new(Owner::seller_node(), "");
    snapshot.extend(&node.snapshot(), State::Node(Holdings::of(&node)));
    buyer.send(20, &parties, &Message::new("open").with("order", "é")).unwrap();
    buyer.send(20, &parties, &awkward_add()).unwrap();
    assert!(node.retry(&refused));
    answer(&mut buyer, &mut node).unwrap();
    snapshot.follow_node(&mut node.clone());
    journal.follow_node(&mut node);
    [journal, snapshot]
}

/// Has the buyer answer the one packet that the seller owes, at the time 20.
fn answer(buyer: &mut Node, seller: &mut Node) -> Result<tosca::Receipt, tosca::Rejection> {
    let outcome = buyer.receive(20, "s1", &seller.undelivered(&Scope::all())[0]);
    while let Some(output) = buyer.next_output() {
        if let NodeOutput::Transmit { packet, .. } = output
            && packet.is_answer()
        {
            seller.receive(20, "b1", &packet).unwrap();
        }
    }
    outcome
}

/// After each cut it has the state of its whole lines, can be appended to, and opens again.
fn assert_every_cut_opens_and_goes_on(sample: &Sample) {
    let Sample { owner, journal, checkpoints } = sample;
    for (length, state) in checkpoints {
        assert_eq!(owner.open(&journal[..*length]).state(), *state, "at {length}");
    }
    let mut of_whole_lines = owner.open(b"").state();
    for length in 0..=journal.len() {
        let cut = &journal[..length];
        // A line is whole even without its line break.
        let ends_a_line = journal.get(length) == Some(&b'\n');
        if ends_a_line {
            of_whole_lines = owner.open(&journal[..=length]).state();
        }
        let is_whole = ends_a_line || cut.last().is_none_or(|&last| last == b'\n');
        owner.assert_goes_on(cut, &of_whole_lines, !is_whole);
    }
}

#[test]
fn the_awkward_values_come_back_from_every_version() {
    let samples = older_samples().into_iter().chain(agent_samples()).chain(node_samples());
    let mut count = 0;
    for sample in samples.filter(|one| String::from_utf8_lossy(&one.journal).contains('語')) {
        let history: Vec<_> = match sample.owner.open(&sample.journal).state() {
            State::Agent { provenance, .. } => provenance,
            State::Node(holdings) => holdings.provenance.into_iter().map(|pair| pair.1).collect(),
        };
        let values = |name: &str| -> Vec<_> {
            history.iter().filter_map(|claim| claim.message().get(name).cloned()).collect()
        };
        assert_eq!(values("item")[..2], [awkward(), awkward()]);
        assert_eq!((values("sum"), values("parcel")), (vec![(-0.25).into()], vec![1.5e-9.into()]));
        let stamps = history.iter().take(3).map(|claim| claim.message().stamp().unwrap());
        assert_eq!(texts(stamps), ["-3", "11", "20"]);
        count += 1;
    }
    assert_eq!(count, 7);
}

#[test]
fn the_samples_of_a_node_have_every_kind_of_entry() {
    let text = String::from_utf8(node_samples().map(|sample| sample.journal).concat()).unwrap();
    let kinds = "sent received restamped transmitted refused refusal-confirmed retried conflict \
                 conflict-confirmed advanced rewound forgot horizon confirmed inferred unconfirmed \
                 continues";
    for kind in kinds.split(' ') {
        assert!(text.contains(&format!(r#""entry":"{kind}""#)), "{kind}");
    }
}

#[test]
fn an_older_journal_opens_and_goes_on_after_a_cut_at_any_byte() {
    for sample in older_samples() {
        assert_every_cut_opens_and_goes_on(&sample.continued());
    }
}

#[test]
fn an_agents_journal_opens_and_goes_on_after_a_cut_at_any_byte() {
    for sample in agent_samples() {
        assert_every_cut_opens_and_goes_on(&sample);
    }
}

#[test]
fn a_nodes_journal_opens_and_goes_on_after_a_cut_at_any_byte() {
    for sample in node_samples() {
        assert_every_cut_opens_and_goes_on(&sample);
    }
}

#[test]
fn a_second_crash_may_cut_the_restart_at_any_byte() {
    for mut sample in older_samples().into_iter().chain(agent_samples()) {
        sample.journal.truncate(sample.journal.len() - 9);
        // The restart begins by ending the torn line, which is then torn until a header follows it.
        let torn = sample.journal.len();
        let sample = sample.continued();
        let header = sample.journal[torn + 1..].iter().position(|&byte| byte == b'\n').unwrap();
        let before = sample.owner.open(&sample.journal[..torn]).state();
        for length in torn..=torn + header {
            sample.owner.assert_goes_on(&sample.journal[..length], &before, true);
        }
    }
}

/// The first line of version 3 covers all the older ones, so those are disturbed too.
#[test]
fn a_line_that_is_missing_moved_or_repeated_is_an_error_unless_only_the_tail_is_lost() {
    let older = older_samples().into_iter().map(Sample::continued);
    for Sample { owner, journal, .. } in older.chain(agent_samples()).chain(node_samples()) {
        let lines: Vec<_> = journal.split_inclusive(|&byte| byte == b'\n').collect();
        let assert_is_an_error = |disturbed: Vec<&[u8]>, what: String| {
            // To swap two lines that are the same disturbs nothing.
            let is_refused = disturbed == lines || owner.try_open(&disturbed.concat()).is_err();
            assert!(is_refused, "{what} in\n{}", String::from_utf8_lossy(&journal));
        };
        for one in 0..lines.len() {
            for other in one + 1..lines.len() {
                let without = [&lines[..one], &lines[other..]].concat();
                assert_is_an_error(without, format!("the lines {one}..{other} are missing"));
                let mut swapped = lines.clone();
                swapped.swap(one, other);
                assert_is_an_error(swapped, format!("the lines {one} and {other} are swapped"));
            }
            for place in 0..=lines.len() {
                let mut repeated = lines.clone();
                repeated.insert(place, lines[one]);
                assert_is_an_error(repeated, format!("the line {one} comes again at {place}"));
            }
            assert!(!owner.open(&lines[..one].concat()).is_torn);
        }
    }
}

#[test]
fn a_dispute_that_a_retry_has_ended_does_not_come_back_from_a_snapshot() {
    let builder = Node::builder(&MARKET, "Seller", "s1");
    let (mut seller, _) = builder.clone().open("").unwrap();
    seller.receive(20, "b1", &from_buyer(add("é", -1), 20)).unwrap();
    seller.send(20, &among("b1", "s1", "k1"), &ship()).unwrap();
    answer(&mut Node::new(&MARKET, "Buyer", "b1").unwrap(), &mut seller).unwrap_err();
    assert!(seller.unconfirmed().any(|notice| notice.is_disputed()));
    lines_of_node(&mut seller);
    let snapshot = seller.snapshot();

    assert!(seller.retry(&seller.refusals(&Scope::all())[0].packet().clone()));
    let (again, _) = builder.open(snapshot + &lines_of_node(&mut seller)).unwrap();
    assert!(!again.unconfirmed().any(|notice| notice.is_disputed()));
}
