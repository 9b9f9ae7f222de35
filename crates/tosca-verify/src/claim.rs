//! Statements about every finished run, which stand until a run breaks them.

use crate::formula::{Formula, Prior};
use crate::graph::{ExchangeId, FactId, Graph};
use crate::run::Run;
use crate::sat::Literal;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Claim {
    NeverSent(ExchangeId),
    AlwaysSent(ExchangeId),
    /// This goal is reached.
    Complete(FactId),
    /// The conflict at this position in the graph's list does not happen.
    Consistent(usize),
}

impl Claim {
    /// `run` is finished.
    pub(crate) fn is_broken_by(self, run: &Run<'_>) -> bool {
        match self {
            Self::NeverSent(exchange) => run.has_sent(exchange),
            Self::AlwaysSent(exchange) => !run.has_sent(exchange),
            Self::Complete(goal) => !run.holds(goal),
            Self::Consistent(conflict) => run.clash(&run.graph.conflicts[conflict]).is_some(),
        }
    }

    /// A literal that is true in the runs that break it.
    pub(crate) fn breach(self, formula: &mut Formula<'_>, priors: &[Prior]) -> Literal {
        match self {
            Self::NeverSent(exchange) => formula.sent(exchange, priors),
            Self::AlwaysSent(exchange) => !formula.sent(exchange, priors),
            Self::Complete(goal) => !formula.holds(goal, priors),
            Self::Consistent(conflict) => {
                let conflict = &formula.graph.conflicts[conflict];
                let first = formula.sends_of(&conflict.first, priors);
                if conflict.first == conflict.second {
                    return formula.sat.at_least_two(&first);
                }
                let second = formula.sends_of(&conflict.second, priors);
                let both = [formula.sat.any(first), formula.sat.any(second)];
                formula.sat.all(both)
            }
        }
    }

    /// The exchanges that it is about.
    pub(crate) fn subjects(self, graph: &Graph) -> Vec<ExchangeId> {
        match self {
            Self::NeverSent(exchange) | Self::AlwaysSent(exchange) => vec![exchange],
            Self::Complete(goal) => {
                graph.produces.events(goal).iter().map(|&event| graph.exchange_of(event)).collect()
            }
            Self::Consistent(conflict) => {
                [&graph.conflicts[conflict].first[..], &graph.conflicts[conflict].second[..]]
                    .concat()
            }
        }
    }
}
