//! Judges whether each commitment can be kept, and words what it finds.

use std::sync::Arc;

use bspl_syntax::Protocol;
use cupid_syntax::{Commitment, CommitmentId, Commitments, State};
use tosca_source::{Code, Diagnostics, Location, Map, Problem};
use tosca_types::{Action, Stop};
use tosca_verify::{Budget, Enacted, Forwarding, Meter, Step, Walker};

use crate::futures::Futures;
use crate::needs::{meeting, named};
use crate::timing::Goal;
use crate::trap::{Hunt, Wanted};

/// Once a trap is found, the search for a shorter run gets at most this many states.
const STATES_FOR_SHORTENING: u64 = 2_000_000;

/// What is `None` is undecided.
#[derive(Clone, Debug)]
pub struct Judgment {
    pub commitment: Arc<str>,
    pub can_detach: Option<bool>,
    pub can_discharge: Option<bool>,
    pub has_trap: Option<bool>,
    pub trap: Option<Vec<Step>>,
    pub is_beyond_debtor: Option<bool>,
    pub stop: Option<Stop>,
}

impl Judgment {
    fn undecided(commitment: &Commitment, stop: Option<Stop>) -> Self {
        Self {
            commitment: commitment.name.clone(),
            can_detach: None,
            can_discharge: None,
            has_trap: None,
            trap: None,
            is_beyond_debtor: None,
            stop,
        }
    }
}

/// Judges every commitment that has a name.
pub fn judge(
    protocol: &Protocol,
    forwards: &[Forwarding],
    model: &Commitments,
    budget: &Budget,
    diagnostics: &mut Diagnostics,
) -> Vec<Judgment> {
    let meter = &mut Meter::new(budget);
    let judgments = match Enacted::new(protocol, forwards, meter) {
        Ok(enacted) => {
            Judge { protocol, model, enacted: &enacted, walker: enacted.walker() }.all(meter)
        }
        Err(stop) => {
            model.named.iter().map(|&id| Judgment::undecided(&model[id], Some(stop))).collect()
        }
    };
    for (judgment, &id) in judgments.iter().zip(&model.named) {
        report(judgment, &model[id], protocol, diagnostics);
    }
    judgments
}

struct Judge<'a> {
    protocol: &'a Protocol,
    model: &'a Commitments,
    enacted: &'a Enacted<'a>,
    walker: Walker<'a>,
}

impl Judge<'_> {
    /// Each commitment first gets an equal share of the budget, so that a hard one cannot starve the
    /// rest. Those that need more then get half of what is left, in turn.
    fn all(&mut self, meter: &mut Meter<'_>) -> Vec<Judgment> {
        let named = &self.model.named;
        let mut judgments = Vec::new();
        let mut shares = Vec::new();
        for (position, &id) in named.iter().enumerate() {
            let share = meter.left() / (named.len() - position) as u64;
            judgments.push(self.one(id, share, meter));
            shares.push(share);
        }
        for ((judgment, &id), first_share) in judgments.iter_mut().zip(named).zip(shares) {
            if matches!(judgment.stop, Some(Stop::Budget(_))) && meter.left() / 2 > first_share {
                *judgment = self.one(id, meter.left() / 2, meter);
            }
        }
        judgments
    }

    fn one(&mut self, id: CommitmentId, share: u64, meter: &mut Meter<'_>) -> Judgment {
        let mut judgment = Judgment::undecided(&self.model[id], None);
        judgment.stop = meter.within(share, |meter| self.examine(id, &mut judgment, meter)).err();
        judgment
    }

    /// Fills in the judgment as far as the budget goes.
    fn examine(
        &mut self,
        id: CommitmentId,
        judgment: &mut Judgment,
        meter: &mut Meter<'_>,
    ) -> Result<(), Stop> {
        meter.spend(1)?;
        let model = self.model;
        let Some(debtor) = self.protocol.role(&model[id].debtor) else {
            unreachable!("a debtor is a role")
        };
        let [detached, discharged] =
            [State::Detached, State::Discharged].map(|state| model.lifecycle(id, state));
        let kept = Goal::new(model, &[detached, discharged]);
        meter.spend(64 * kept.needs.len())?;
        judgment.is_beyond_debtor =
            Some(!self.enacted.leads_to(debtor, &meeting(model, model[id].discharge), meter)?);

        let futures = Futures::new(&mut self.walker, named(model, &kept.needs));
        let detached = Goal::new(model, &[detached]);
        let mut hunt = Hunt {
            protocol: self.protocol,
            debtor,
            futures,
            detached,
            kept,
            dooms: Map::default(),
        };
        let [can_detach, can_discharge] = hunt.possibilities(meter)?;
        judgment.can_detach = Some(can_detach);
        judgment.can_discharge = Some(can_discharge);
        let trap = if can_discharge { hunt.find(Wanted::Any, meter)? } else { None };
        judgment.trap = trap.map(|trap| hunt.tell(&trap, meter)).transpose()?;
        judgment.has_trap = Some(judgment.trap.is_some());
        if judgment.trap.is_some() {
            let shortest = meter.within(STATES_FOR_SHORTENING, |meter| {
                hunt.find(Wanted::Shortest, meter)?.map(|trap| hunt.tell(&trap, meter)).transpose()
            });
            // If that search ran out, the run that was found first still shows the trap.
            if let Ok(Some(steps)) = shortest {
                judgment.trap = Some(steps);
            }
        }
        Ok(())
    }
}

fn clause(commitment: &Commitment, keyword: &str) -> Location {
    let clause = commitment.clauses.iter().find(|clause| clause.0 == keyword);
    clause.map_or(&commitment.location, |clause| &clause.2).clone()
}

fn report(
    judgment: &Judgment,
    commitment: &Commitment,
    protocol: &Protocol,
    diagnostics: &mut Diagnostics,
) {
    let Commitment { name, debtor, .. } = commitment;
    let discharge = || clause(commitment, "discharge");
    if judgment.can_discharge == Some(false) {
        let problem = Problem::warning(
            Code::NeverDischarged,
            format!("`{name}` is never both detached and discharged"),
        );
        diagnostics.push(if judgment.can_detach == Some(false) {
            problem.at(clause(commitment, "detach")).help("no run and no timing detaches it")
        } else {
            problem.at(discharge()).help(
                "its messages exclude each other, or a deadline falls before a message can be sent",
            )
        });
    }
    if let Some(step) = judgment.trap.iter().flatten().find(|step| step.is_point_of_no_return) {
        let verb = if step.action == Action::Send { "sends" } else { "receives" };
        let text = format!(
            "`{name}` can detach although `{debtor}` cannot discharge it once `{}` {verb} `{}`",
            protocol[step.role].name, protocol[step.message].name
        );
        let help = "let the discharge allow for that, or make it an exception to the detach clause";
        diagnostics.push(Problem::warning(Code::Trap, text).at(discharge()).help(help));
    }
    if judgment.is_beyond_debtor == Some(true) {
        let text = format!("no message of `{debtor}` leads to the discharge of `{name}`");
        diagnostics.push(Problem::note(Code::BeyondDebtor, text).at(discharge()));
    }
    if let Some(stop) = judgment.stop {
        let question =
            if judgment.can_discharge.is_none() { "can be discharged" } else { "has a trap" };
        let text = format!("it is undecided whether `{name}` {question}: {stop}");
        diagnostics.push(Problem::warning(Code::Undecided, text).at(commitment.location.clone()));
    }
}
