//! Nodes on a network that loses, repeats, reorders and partitions, on machines that crash.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use fastrand::Rng;
use tosca::{
    Commitments, Key, Message, Node, NodeBuilder, NodeOutput, Notice, Parties, Protocol, Scope,
    State, Synthesis, Synthesizer, json,
};

pub const BSPL: &str = "Market {
  roles Buyer, Seller, Bank
  parameters out order key, out sum, out parcel
  private line, item, coupon, stop, dropped
  Buyer -> Seller: open[out order]
  Buyer -> Seller: add[in order, out line key, out item]
  Buyer -> Seller: redeem[in order, out coupon key]
  Buyer -> Bank: pay[in order, out sum]
  Seller -> Buyer: ship[in order, in line key, in item, out parcel]
  Seller -> Buyer: cancel[in order, out stop]
  Buyer -> Seller: accept[in order, in stop, out dropped]
}";

pub const CUPID: &str = "
commitment Deliver Seller to Buyer  create add  detach pay[, add + 60]  discharge ship[, pay + 40] or cancel[, pay + 40]
commitment Honour Seller to Buyer  create add and redeem  discharge ship[, add + 90]";

/// The bank passes the payment on, so that a forward has to survive two hops.
pub static MARKET: LazyLock<Synthesis> = LazyLock::new(|| {
    let commitments = Commitments::parse(CUPID, &Protocol::parse(BSPL).unwrap()).unwrap();
    Synthesizer::new().forwarder("pay", "Bank").synthesize(&commitments).unwrap()
});

const HOSTS: [(&str, &str); 7] = [
    ("Buyer", "b1"),
    ("Buyer", "b2"),
    ("Buyer", "b3"),
    ("Seller", "s1"),
    ("Seller", "s2"),
    ("Bank", "k1"),
    ("Bank", "k2"),
];
const LIAR: &str = "liar";
const SKEW: u64 = 6;
const MOST_ENACTMENTS: u64 = 12;
const MOST_INSTANCES: u64 = 150;

pub fn among(buyer: &str, seller: &str, bank: &str) -> Parties {
    Parties::new([("Buyer", buyer), ("Seller", seller), ("Bank", bank)])
}

struct Host {
    builder: NodeBuilder,
    node: Node,
    journal: String,
    clock_error: i64,
    acted_on: BTreeMap<u64, Notice>,
}

struct Flight {
    arrival: i64,
    from: String,
    to: String,
    text: String,
}

/// How much went wrong on the way, so that a test can tell that it tested something.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub crashes: usize,
    pub violations: usize,
    pub lies_accepted: usize,
    pub lies_refused: usize,
}

pub struct Network {
    rng: Rng,
    now: i64,
    is_healed: bool,
    hosts: BTreeMap<&'static str, Host>,
    flights: Vec<Flight>,
    cut_off: Option<&'static str>,
    overheard: Vec<String>,
    pub tally: Tally,
}

impl Network {
    /// Plays a stormy spell and then a calm one.
    pub fn run(seed: u64, has_liar: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let hosts = HOSTS.map(|(role, name)| {
            let builder = Node::builder(&MARKET, role, name).skew(SKEW).retry(2, 16);
            let builder = builder.max_enactments(MOST_ENACTMENTS).max_instances(MOST_INSTANCES);
            let node = builder.clone().open("").unwrap().0;
            let clock_error = rng.i64(0..=SKEW as i64);
            (
                name,
                Host {
                    builder,
                    node,
                    journal: String::new(),
                    clock_error,
                    acted_on: BTreeMap::new(),
                },
            )
        });
        let mut network = Self {
            rng,
            now: 0,
            is_healed: false,
            hosts: hosts.into(),
            flights: Vec::new(),
            cut_off: None,
            overheard: Vec::new(),
            tally: Tally::default(),
        };
        while network.now < 400 {
            network.is_healed = network.now > 150;
            network.tick(has_liar);
        }
        network
    }

    fn tick(&mut self, has_liar: bool) {
        self.now += 1;
        if self.now % 20 == 0 {
            self.cut_off = (!self.is_healed).then(|| HOSTS[self.rng.usize(..HOSTS.len())].1);
        }
        let now = self.now;
        let arrived: Vec<_> = self.flights.extract_if(.., |flight| flight.arrival <= now).collect();
        for Flight { from, to, text, .. } in arrived {
            let Some(host) = self.hosts.get_mut(&*to) else { continue };
            let packet = json::decode_packet(&text).unwrap();
            let outcome = host.node.receive(now + host.clock_error, &from, &packet);
            assert!(outcome.is_ok() || text.contains(LIAR), "{outcome:?} of {text}");
            self.handle(&to);
        }
        for (_, name) in HOSTS {
            if !self.is_healed && self.rng.u8(..3) == 0 {
                self.act(name);
            }
            if has_liar && !self.is_healed {
                self.lie_to(name);
            }
            let host = self.hosts.get_mut(name).unwrap();
            if host.node.next_deadline().is_some_and(|due| due <= now + host.clock_error) {
                host.node.advance(now + host.clock_error);
            }
            self.handle(name);
        }
    }

    /// Every buyer uses the same few numbers for its orders.
    fn act(&mut self, name: &str) {
        let host = self.hosts.get_mut(name).unwrap();
        let mut choices = Vec::new();
        for (parties, draft) in host.node.enabled(&Scope::all()) {
            let number = |message: Message, name: &str| message.with(name, self.rng.i64(1..3));
            choices.push((parties, draft.unbound().fold(draft.message().clone(), number)));
        }
        choices.retain(|(parties, _)| !parties.to_string().contains(LIAR));
        let parties = among(name, HOSTS[self.rng.usize(3..5)].1, HOSTS[self.rng.usize(5..7)].1);
        choices.push((parties, Message::new("open").with("order", self.rng.i64(1..3))));
        let (parties, message) = &choices[self.rng.usize(..choices.len())];
        // A number that is taken is refused, and that does no harm.
        _ = host.node.send(self.now + host.clock_error, parties, message);
    }

    /// Replays what others have said, perhaps altered, under the liar's own name.
    fn lie_to(&mut self, name: &str) {
        let Some(mut text) = self.rng.choice(&self.overheard).cloned() else { return };
        let number = self.rng.u32(..40);
        for (from, to) in [
            (format!("\"b{}\"", number % 3 + 1), format!("\"{LIAR}\"")),
            ("\"b1\"".to_owned(), format!("\"{LIAR}\"")),
            ("\"order\":".to_owned(), format!("\"order\":{}", number + 1)),
            ("\"line\":".to_owned(), format!("\"line\":{}", number + 1)),
            ("\"coupon\":".to_owned(), format!("\"coupon\":{}", number + 1)),
            (
                "\"time\":".to_owned(),
                format!("\"time\":{}", ["", "", "", "9", "-"][number as usize % 5]),
            ),
            (
                "\"kind\":\"message\"".to_owned(),
                ["\"kind\":\"message\"", "\"kind\":\"ack\""][usize::from(number < 8)].to_owned(),
            ),
        ] {
            if self.rng.u8(..3) > 0 {
                text = text.replace(&from, &to);
            }
        }
        let Ok(packet) = json::decode_packet(&text) else { return };
        let host = self.hosts.get_mut(name).unwrap();
        host.node.advance(self.now + host.clock_error);
        let others = |node: &Node| {
            let mut snapshot: Vec<_> =
                node.history(&Scope::all()).iter().map(|entry| format!("{entry:?}")).collect();
            snapshot.extend(node.undelivered(&Scope::all()).iter().map(json::encode_packet));
            snapshot.retain(|line| !line.contains(LIAR));
            snapshot
        };
        let before = others(&host.node);
        match host.node.receive(self.now + host.clock_error, LIAR, &packet) {
            Ok(_) => self.tally.lies_accepted += 1,
            Err(_) => self.tally.lies_refused += 1,
        }
        assert_eq!(others(&host.node), before, "after {text}");
    }

    /// Handles a node's outputs, and perhaps crashes before any one of them.
    fn handle(&mut self, name: &str) {
        let host = self.hosts.get_mut(name).unwrap();
        while let Some(output) = host.node.next_output() {
            if !self.is_healed && self.rng.u8(..40) == 0 {
                if let NodeOutput::Journal(text) = output {
                    host.journal += &text[..self.rng.usize(..text.len())];
                }
                host.node = host
                    .builder
                    .clone()
                    .open(&host.journal)
                    .unwrap_or_else(|error| panic!("{error}"))
                    .0;
                self.tally.crashes += 1;
                continue;
            }
            match output {
                NodeOutput::Journal(text) => host.journal += &text,
                NodeOutput::Change(notice) => {
                    host.node.confirm(notice.number());
                    let earlier = host.acted_on.insert(notice.number(), notice.clone());
                    assert!(
                        earlier.is_none_or(|earlier| earlier == notice),
                        "a number was used twice"
                    );
                }
                NodeOutput::Transmit { to, packet } => {
                    let text = json::encode_packet(&packet);
                    let is_cut = self.cut_off.is_some_and(|cut| cut == name || *cut == *to);
                    let copies = if self.is_healed {
                        1
                    } else {
                        [0, 0, 0, 1, 1, 1, 1, 1, 2, 2][self.rng.usize(..10)]
                    };
                    for _ in (0..copies).filter(|_| !is_cut) {
                        let arrival = self.now + self.rng.i64(1..8);
                        self.flights.push(Flight {
                            arrival,
                            from: name.to_owned(),
                            to: to.to_string(),
                            text: text.clone(),
                        });
                    }
                    self.overheard.extend((!packet.is_answer()).then_some(text));
                }
                NodeOutput::Refused { packet, rejection, .. } => {
                    assert!(packet.parties().to_string().contains(LIAR), "{rejection}")
                }
                _ => {}
            }
        }
        if self.rng.u8(..50) == 0 {
            host.journal = host.node.snapshot();
        }
    }

    pub fn assert_settled(&mut self) {
        for host in self.hosts.values() {
            let node = &host.node;
            let is_honest = |parties: &Parties| !parties.to_string().contains(LIAR);
            assert!(
                !node.undelivered(&Scope::all()).iter().any(|packet| is_honest(packet.parties())),
                "{node:?} still owes"
            );
            assert_eq!(node.unconfirmed().count(), 0);
            assert_told_of_every_change(host);
            assert_liar_is_within_quota(node);
            for (parties, message) in
                node.history(&Scope::all()).into_iter().filter(|entry| is_honest(&entry.0))
            {
                let sender = &self.hosts[parties.get(message.sender().unwrap()).unwrap()].node;
                assert!(
                    sender
                        .history(&Scope::all().parties(&parties))
                        .contains(&(parties.clone(), message))
                );
                let [buyer, seller] = ["Buyer", "Seller"]
                    .map(|role| self.hosts[parties.get(role).unwrap()].node.view(&parties));
                assert_eq!(buyer.misalignments(&seller), []);
            }
            let instances = node.instances(&Scope::all());
            assert_eq!(
                host.builder.clone().open(&host.journal).unwrap().0.instances(&Scope::all()),
                instances
            );
            self.tally.violations += instances
                .iter()
                .filter(|(_, instance)| instance.time(State::Violated).is_some())
                .count();
        }
    }
}

/// The notices have no gap in their numbers, and between them tell the node's states.
fn assert_told_of_every_change(host: &Host) {
    assert!(host.acted_on.keys().copied().eq(1..=host.acted_on.len() as u64));
    let mut told = BTreeMap::<(Parties, String, Key, State), Option<i64>>::new();
    for notice in host.acted_on.values() {
        let change = notice.change();
        let about = (
            notice.parties().clone(),
            change.commitment().to_owned(),
            change.key().clone(),
            change.state(),
        );
        assert_eq!(told.insert(about, change.time()).flatten(), change.previous(), "{notice}");
    }
    told.retain(|_, time| time.is_some());
    let mut held = BTreeMap::new();
    for (parties, instance) in host.node.instances(&Scope::all()) {
        for (state, time) in instance.states() {
            held.insert(
                (parties.clone(), instance.commitment().to_owned(), instance.key().clone(), state),
                Some(time),
            );
        }
    }
    assert_eq!(told, held);
}

fn assert_liar_is_within_quota(node: &Node) {
    let scope = Scope::all().party(LIAR);
    let mut opened = std::collections::BTreeSet::new();
    for (parties, message) in
        node.history(&scope).into_iter().filter(|(_, message)| message.name() != "pay")
    {
        opened.insert((parties, message.get("order").cloned()));
    }
    // A bank may open as many again on the liar's behalf, and there are two banks.
    assert!(opened.len() as u64 <= 3 * MOST_ENACTMENTS, "{}", opened.len());
    assert!(node.instances(&scope).len() as u64 <= MOST_INSTANCES);
}

/// Any bytes are refused, or give a packet that reads back the same and that a node can be handed.
pub fn survives_packets(bytes: &[u8]) {
    let mut node = Node::builder(&MARKET, "Seller", "s1").open("").unwrap().0;
    for line in bytes.split(|&byte| byte == b'\n') {
        let Ok(packet) = json::decode_packet(line) else { continue };
        assert_eq!(
            json::decode_packet(json::encode_packet(&packet)).unwrap().parties(),
            packet.parties()
        );
        _ = node.receive(5, "b1", &packet);
    }
    let again = Node::builder(&MARKET, "Seller", "s1").open(node.snapshot()).unwrap().0;
    assert_eq!(again.instances(&Scope::all()), node.instances(&Scope::all()));
}

/// Random bytes almost never have the right checksums, so they are also tried under version 1.
pub fn survives_node_journal(bytes: &[u8]) {
    let header = br#"{"tosca_journal":1,"protocol":"MarketAligned","role":"Seller","party":"s1"}"#;
    for journal in [bytes.to_vec(), [header, &b"\n"[..], bytes].concat()] {
        if let Ok((mut node, _)) = Node::builder(&MARKET, "Seller", "s1").open(journal) {
            node.advance(1_000);
            node.forget_finished(500);
            assert!(Node::builder(&MARKET, "Seller", "s1").open(node.snapshot()).is_ok());
        }
    }
}
