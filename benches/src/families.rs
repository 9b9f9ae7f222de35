//! Protocols that repeat a block, in shapes that are hard for a verifier in different ways.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Exchanges of two messages, one after another.
    Chain,
    /// The same, all at once.
    Fan,
    /// Choices that rejoin, all at once.
    Choices,
    /// The same, one after another.
    Diamonds,
    /// Messages that can cross in flight, all at once.
    Races,
    /// The same, one after another.
    Relay,
    /// All three blocks, each waiting for some earlier one, with the lines shuffled.
    Mixed,
}

/// What is planted behind the last block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    None,
    Unsafe,
    Stuck,
}

impl Fault {
    pub const ALL: [Self; 3] = [Self::None, Self::Unsafe, Self::Stuck];

    fn block(self) -> Block {
        match self {
            Self::None => ("", "X -> Y: finish[in run, in @, out finished]"),
            Self::Unsafe => (
                "hint",
                "X -> Y: finish[in run, in @, out finished]
                 X -> Z: warn[in run, in @, out hint]
                 Z -> Y: abort[in run, in hint, out finished]",
            ),
            Self::Stuck => (
                "hint",
                "X -> Y: finish[in run, in @, nil hint, out finished]
                 X -> Z: warn[in run, in @, out hint]",
            ),
        }
    }
}

/// Private parameters and messages. `#` is the block's number, and `@` what it waits for.
type Block = (&'static str, &'static str);

const THERE: Block = (
    "echo#",
    "X -> Y: call#[in run, in @, out end#]
     Y -> X: reply#[in run, in end#, out echo#]",
);
const BACK: Block = (
    "echo#",
    "Y -> X: call#[in run, in @, out end#]
     X -> Y: reply#[in run, in end#, out echo#]",
);
const CHOICE: Block = (
    "terms#, way#, task#",
    "X -> Y: propose#[in run, in @, out terms#]
     Y -> Z: delegate#[in run, in terms#, out way#, out task#]
     Y -> X: refuse#[in run, in terms#, out way#, out end#]
     Z -> X: perform#[in run, in task#, out end#]",
);
const RACE: Block = (
    "item#, recall#, claim#",
    "X -> Y: list#[in run, in @, out item#]
     X -> Y: withdraw#[in run, in item#, nil claim#, out recall#]
     Y -> X: take#[in run, in item#, nil recall#, out claim#]
     Y -> X: leave#[in run, in recall#, nil claim#, out end#]
     X -> Y: grant#[in run, in claim#, out end#]",
);

/// Scatters numbers, the same way in every run.
pub(crate) fn scatter(number: usize) -> usize {
    ((number as u64 + 1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15)
        .rotate_left(29)
        .wrapping_mul(0xbf58_476d_1ce4_e5b9)
        >> 33) as usize
}

impl Family {
    pub const ALL: [Self; 7] = [
        Self::Chain,
        Self::Fan,
        Self::Choices,
        Self::Diamonds,
        Self::Races,
        Self::Relay,
        Self::Mixed,
    ];

    /// The block with this number, and the number of the one that it waits for.
    fn block(self, number: usize) -> (Block, usize) {
        let exchange = [BACK, THERE][number % 2];
        match self {
            Self::Chain => (exchange, number - 1),
            Self::Fan => (exchange, 0),
            Self::Choices => (CHOICE, 0),
            Self::Diamonds => (CHOICE, number - 1),
            Self::Races => (RACE, 0),
            Self::Relay => (RACE, number - 1),
            Self::Mixed => {
                let earlier = [0, number - 1, scatter(3 * number) % number];
                (
                    [THERE, CHOICE, RACE][scatter(3 * number + 1) % 3],
                    earlier[scatter(3 * number + 2) % 3],
                )
            }
        }
    }

    /// Without a fault it is safe and live.
    pub fn protocol(self, blocks: usize, fault: Fault) -> String {
        let mut lines = vec!["X -> Y, Z: open[out run, out end0]".to_owned()];
        let mut private = vec!["end0".to_owned()];
        for number in 1..=blocks + 1 {
            let ((names, messages), after) =
                if number <= blocks { self.block(number) } else { (fault.block(), blocks) };
            let fill = |text: &str| {
                text.trim().replace('#', &number.to_string()).replace('@', &format!("end{after}"))
            };
            lines.extend(messages.lines().map(fill));
            private.extend((!names.is_empty()).then(|| fill(names)));
        }
        if self == Self::Mixed {
            for last in 1..lines.len() {
                lines.swap(last, scatter(last) % (last + 1));
            }
        }
        let ends: String = (1..=blocks).map(|number| format!("out end{number}, ")).collect();
        format!(
            "{self:?} {{\n  roles X, Y, Z\n  parameters out run key, {ends}out finished\n  private {}\n  {}\n}}\n",
            private.join(", "),
            lines.join("\n  ")
        )
    }
}
