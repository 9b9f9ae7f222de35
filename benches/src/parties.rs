//! Protocols in which many parties each make a choice, and a later message reads them all.

use std::collections::BTreeSet;

use crate::families::{Fault, scatter};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gathering {
    /// A motion carries if every member is for it, and falls on any objection.
    Vote,
    /// Two-phase commit, in which a rollback can overtake the proposal.
    Commit,
    /// The auctioneer takes any one offer, or gives up once all have declined.
    Auction,
    /// Each party books in turn. If one cannot, those before it undo their bookings in reverse.
    Saga,
    /// A clerk counts the votes in turn, and five in favour are enough.
    Quorum,
    /// Committees of ten vote, and then their chairs do.
    Committees,
}

const QUORUM: usize = 5;
const COMMITTEE: usize = 10;

/// Messages as lines of BSPL. Every one carries the key `case`.
#[derive(Default)]
struct Draft {
    lines: Vec<String>,
    required: Vec<String>,
}

impl Draft {
    /// Adds each line of `template` for each number. `#` is the number, `<` the one before it, and
    /// `^` the one after it.
    fn each(&mut self, numbers: impl Iterator<Item = usize>, template: &str) {
        for number in numbers {
            let lines =
                template.replace('#', &number.to_string()).replace('^', &(number + 1).to_string());
            self.add(&lines.replace('<', &number.saturating_sub(1).to_string()));
        }
    }

    fn add(&mut self, lines: &str) {
        self.lines.extend(lines.lines().map(|line| line.trim().replacen('[', "[in case, ", 1)));
    }
}

fn listed(numbers: impl Iterator<Item = usize>, template: &str) -> String {
    Vec::from_iter(numbers.map(|number| template.replace('#', &number.to_string()))).join(", ")
}

impl Gathering {
    pub const ALL: [Self; 6] =
        [Self::Vote, Self::Commit, Self::Auction, Self::Saga, Self::Quorum, Self::Committees];

    /// Without a fault or guards it is safe and live. Each of `guards` is a `nil` that is added at
    /// a place which `seed` decides.
    pub fn protocol(self, parties: usize, fault: Fault, guards: usize, seed: usize) -> String {
        let everyone = listed(0..parties, "P#");
        let mut draft = Draft {
            lines: vec![format!("Head -> {everyone}, Desk: begin[out case, out topic]")],
            required: vec!["result".to_owned()],
        };
        // The last line of each shape is one that it needs, and `rash` is one that it must not have.
        let rash = match self {
            Self::Vote => vote(&mut draft, parties),
            Self::Commit => commit(&mut draft, parties),
            Self::Auction => auction(&mut draft, parties),
            Self::Saga => saga(&mut draft, parties),
            Self::Quorum => quorum(&mut draft, parties),
            Self::Committees => committees(&mut draft, parties),
        };
        match fault {
            Fault::None => {}
            Fault::Unsafe => draft.add(rash),
            Fault::Stuck => draft.lines.truncate(draft.lines.len() - 1),
        }
        let mentions = draft.lines.iter().flat_map(|line| line.split(['[', ']', ',']));
        let bound: BTreeSet<_> = mentions
            .filter_map(|mention| Some(mention.trim().strip_prefix("out ")?.to_owned()))
            .collect();
        let private = Vec::from_iter(
            bound.into_iter().filter(|name| name != "case" && !draft.required.contains(name)),
        );
        for guard in 0..guards {
            let place = 1 + scatter(seed * 7_919 + 2 * guard) % (draft.lines.len() - 1);
            let name = &private[scatter(seed * 7_919 + 2 * guard + 1) % private.len()];
            if !draft.lines[place].contains(&format!(" {name}")) {
                draft.lines[place] = draft.lines[place].replace(']', &format!(", nil {name}]"));
            }
        }
        format!(
            "{self:?} {{\n  roles Head, Desk, {everyone}\n  parameters out case key, out {}\n  private {}\n  {}\n}}\n",
            draft.required.join(", out "),
            private.join(", "),
            draft.lines.join("\n  ")
        )
    }
}

const BALLOT: &str = "P# -> Head: support#[in topic, out cast#, out for#]
    P# -> Head: object#[in topic, out cast#, out against#]";

fn vote(draft: &mut Draft, parties: usize) -> &'static str {
    draft.each(0..parties, BALLOT);
    draft.add(&format!("Head -> Desk: carry[{}, out result]", listed(0..parties, "in for#")));
    draft.each(0..parties, "Head -> Desk: fall#[in against#, out result]");
    "P1 -> Desk: overrule[in against1, out result]"
}

fn commit(draft: &mut Draft, parties: usize) -> &'static str {
    let everyone = listed(0..parties, "P#");
    draft.required.extend((0..parties).map(|number| format!("settled{number}")));
    draft.add(&format!(
        "Head -> {everyone}: apply[{}, out result, out applied]",
        listed(0..parties, "in able#")
    ));
    draft.each(
        0..parties,
        &format!("Head -> {everyone}: revert#[in unable#, out result, out reverted]"),
    );
    draft.each(
        0..parties,
        "P# -> Head: can#[in topic, nil reverted, out stance#, out able#]
         P# -> Head: cannot#[in topic, nil reverted, out stance#, out unable#]
         P# -> Head: written#[in applied, out settled#]
         P# -> Head: erased#[in reverted, out settled#]",
    );
    "Head -> P1: presume[in unable1, out settled1]"
}

fn auction(draft: &mut Draft, parties: usize) -> &'static str {
    let everyone = listed(0..parties, "P#");
    draft.add(&format!(
        "Head -> {everyone}: abandon[{}, out hammer, out result]",
        listed(0..parties, "in declined#")
    ));
    draft
        .each(0..parties, &format!("Head -> {everyone}: sell#[in amount#, out hammer, out sold#]"));
    draft.each(
        0..parties,
        "P# -> Head: offer#[in topic, nil hammer, out answer#, out amount#]
         P# -> Head: decline#[in topic, nil hammer, out answer#, out declined#]
         P# -> Desk: remit#[in sold#, out result]",
    );
    "P1 -> Desk: prepay[in amount1, out result]"
}

fn saga(draft: &mut Draft, parties: usize) -> &'static str {
    let last = parties - 1;
    draft.add("P0 -> P1: book0[in topic, out tried0, out booked0]\nP0 -> Desk: fail0[in topic, out tried0, out result]");
    draft.each(1..last, "P# -> P^: book#[in booked<, out tried#, out booked#]");
    draft.each(1..parties, "P# -> P<: fail#[in booked<, out tried#, out undo<]");
    draft.each(last..parties, "P# -> Desk: book#[in booked<, out tried#, out result]");
    draft.add("P0 -> Desk: unbook0[in undo0, out result]");
    draft.each(1..last, "P# -> P<: unbook#[in undo#, out undo<]");
    "P1 -> Desk: boast[in booked1, out result]"
}

fn quorum(draft: &mut Draft, parties: usize) -> &'static str {
    draft.each(0..parties, BALLOT);
    draft.add("Head -> Head: count[in topic, out at0of0]");
    let quorum = QUORUM.min(parties);
    for count in 0..quorum {
        let more =
            if count + 1 == quorum { "enough".to_owned() } else { format!("at{}of^", count + 1) };
        let to = if count + 1 == quorum { "Desk" } else { "Head" };
        draft.each(
            count..parties,
            &format!("Head -> {to}: raise{count}of#[in at{count}of#, in for#, out {more}]"),
        );
        draft.each(
            count..parties,
            &format!(
                "Head -> Head: keep{count}of#[in at{count}of#, in against#, out at{count}of^]"
            ),
        );
        draft.add(&format!("Head -> Desk: fall{count}[in at{count}of{parties}, out result]"));
    }
    draft.add("Desk -> Head: carry[in enough, out result]");
    "P1 -> Desk: overrule[in against1, out result]"
}

fn committees(draft: &mut Draft, parties: usize) -> &'static str {
    let chairs = || (0..parties).step_by(COMMITTEE);
    for chair in chairs() {
        let members = || chair..parties.min(chair + COMMITTEE);
        draft.each(members(), &BALLOT.replace("Head", &format!("P{chair}")));
        draft.add(&format!(
            "P{chair} -> Head: endorse{chair}[{}, out view{chair}, out pro{chair}]",
            listed(members(), "in for#")
        ));
        draft.each(
            members(),
            &format!("P{chair} -> Desk: oppose#[in against#, out view{chair}, out contra{chair}]"),
        );
    }
    draft.add(&format!("Head -> Desk: carry[{}, out result]", listed(chairs(), "in pro#")));
    draft.each(chairs(), "Desk -> Head: fall#[in contra#, out result]");
    "P1 -> Desk: overrule[in against1, out result]"
}

/// A commitment for each member of [`Gathering::Vote`] or the like: to have its say in time.
pub fn ballots(parties: usize) -> String {
    let commitment = |number| {
        format!(
            "commitment Say{number} P{number} to Desk create begin discharge support{number}[, begin + 9] or object{number}[, begin + 9]\n"
        )
    };
    (0..parties).map(commitment).collect()
}
