//! A SAT solver with gates, constants and a budget.

pub use batsat::Lit as Literal;
use batsat::{Callbacks, ClauseKind, Solver, SolverInterface, SolverOpts, lbool};
use tosca_source::Map;
use tosca_types::Stop;

use crate::budget::{Meter, STEP};

/// The solver is interrupted after this many conflicts, to charge for its work and report progress.
/// Each further spell is longer, so that its restarts and its learned clauses can grow.
const FIRST_SPELL: u64 = 256;
const LONGEST_SPELL: u64 = 16_384;

/// Up to this many literals, "at most one" is a clause for each pair.
const FEW: usize = 4;

#[derive(Default)]
struct Spell {
    conflicts_left: u64,
    /// The literals of the clauses learned, which take memory and slow every later step.
    learned: usize,
}

impl Callbacks for Spell {
    fn on_new_clause(&mut self, clause: &[Literal], _: ClauseKind) {
        self.conflicts_left = self.conflicts_left.saturating_sub(1);
        self.learned += clause.len();
    }

    fn stop(&self) -> bool {
        self.conflicts_left == 0
    }
}

pub struct Sat {
    solver: Solver<Spell>,
    truth: Literal,
    /// Each disjunction is defined once. Many roles hear of the same messages, so many are equal.
    disjunctions: Map<Vec<Literal>, Literal>,
    /// Work that has yet to be charged.
    work: usize,
}

impl Default for Sat {
    fn default() -> Self {
        let mut solver = Solver::new(SolverOpts::default(), Spell::default());
        let truth = Literal::new(solver.new_var_default(), true);
        solver.add_clause_reuse(&mut vec![truth]);
        Self { solver, truth, disjunctions: Map::default(), work: 0 }
    }
}

impl Sat {
    pub fn constant(&self, value: bool) -> Literal {
        if value { self.truth } else { !self.truth }
    }

    pub fn variables(&self) -> usize {
        self.solver.num_vars() as usize
    }

    pub fn fresh(&mut self) -> Literal {
        self.work += 8 * STEP;
        Literal::new(self.solver.new_var_default(), true)
    }

    /// A literal that has this value until the solver finds a reason to change it. Every variable
    /// starts false, so a literal starts true just when it is a negation.
    pub fn starting(&mut self, value: bool) -> Literal {
        self.fresh() ^ value
    }

    /// A literal that is given this value whenever there is a choice.
    pub fn leaning(&mut self, value: bool) -> Literal {
        self.work += 8 * STEP;
        Literal::new(self.solver.new_var(lbool::FALSE, true), !value)
    }

    /// Requires that one of the literals is true.
    pub fn clause(&mut self, literals: impl IntoIterator<Item = Literal>) {
        let mut clause: Vec<_> = literals.into_iter().collect();
        self.work += STEP * (2 + clause.len());
        self.solver.add_clause_reuse(&mut clause);
    }

    /// A literal that is true just when one of these is.
    pub fn any(&mut self, literals: impl IntoIterator<Item = Literal>) -> Literal {
        let mut literals: Vec<_> =
            literals.into_iter().filter(|&literal| literal != !self.truth).collect();
        self.work += literals.len();
        literals.sort_unstable();
        literals.dedup();
        match literals[..] {
            [] => return !self.truth,
            [only] => return only,
            _ if literals.contains(&self.truth) => return self.truth,
            _ => {}
        }
        if let Some(&known) = self.disjunctions.get(&literals) {
            return known;
        }
        let any = self.starting(literals.iter().any(|literal| !literal.sign()));
        for &literal in &literals {
            self.clause([!literal, any]);
        }
        self.clause(literals.iter().copied().chain([!any]));
        self.disjunctions.insert(literals, any);
        any
    }

    /// A literal that is true just when all of these are.
    pub fn all(&mut self, literals: impl IntoIterator<Item = Literal>) -> Literal {
        !self.any(literals.into_iter().map(|literal| !literal))
    }

    /// For each literal after the first, a literal for "one of those before it is true".
    fn running_any(&mut self, literals: &[Literal]) -> Vec<(Literal, Literal)> {
        let mut pairs = Vec::new();
        let mut so_far = self.constant(false);
        for pair in literals.windows(2) {
            so_far = self.any([so_far, pair[0]]);
            pairs.push((so_far, pair[1]));
        }
        pairs
    }

    pub fn at_most_one(&mut self, literals: &[Literal]) {
        if literals.len() > FEW {
            for (earlier, literal) in self.running_any(literals) {
                self.clause([!earlier, !literal]);
            }
            return;
        }
        for (position, &literal) in literals.iter().enumerate() {
            for &earlier in &literals[..position] {
                self.clause([!earlier, !literal]);
            }
        }
    }

    /// A literal that is true just when two or more of these are.
    pub fn at_least_two(&mut self, literals: &[Literal]) -> Literal {
        let pairs = self.running_any(literals);
        let seconds: Vec<_> =
            pairs.into_iter().map(|(earlier, literal)| self.all([earlier, literal])).collect();
        self.any(seconds)
    }

    /// Whether some assignment meets every clause and makes the assumptions true.
    pub fn solve(&mut self, assumptions: &[Literal], meter: &mut Meter<'_>) -> Result<bool, Stop> {
        let mut spell = FIRST_SPELL;
        loop {
            meter.spend(std::mem::take(&mut self.work))?;
            *self.solver.cb_mut() = Spell { conflicts_left: spell, learned: 0 };
            let before = self.solver.num_propagations();
            let answer = self.solver.solve_limited(assumptions);
            let steps = (self.solver.num_propagations() - before) as usize;
            meter.spend(STEP * (steps + 4 * self.solver.cb().learned))?;
            if answer != lbool::UNDEF {
                return Ok(answer == lbool::TRUE);
            }
            spell = LONGEST_SPELL.min(2 * spell);
        }
    }

    /// In the assignment that was found last.
    pub fn value(&self, literal: Literal) -> bool {
        self.solver.value_lit(literal) == lbool::TRUE
    }
}

#[cfg(test)]
mod tests {
    use super::Sat;
    use crate::budget::{Budget, Meter};

    #[test]
    fn the_counting_gates_count() {
        let budget = Budget::default();
        for bits in 0..64_u32 {
            let mut sat = Sat::default();
            let literals = [(); 6].map(|()| sat.fresh());
            let values: Vec<_> = (0..6)
                .map(|i| if bits & (1 << i) == 0 { !literals[i] } else { literals[i] })
                .collect();
            let two = sat.at_least_two(&literals);
            assert_eq!(sat.solve(&values, &mut Meter::new(&budget)), Ok(true));
            assert_eq!(sat.value(two), bits.count_ones() >= 2);
            sat.at_most_one(&literals);
            assert_eq!(sat.solve(&values, &mut Meter::new(&budget)), Ok(bits.count_ones() <= 1));
        }
    }
}
