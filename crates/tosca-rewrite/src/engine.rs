//! Applies the rules until only messages are left.

use std::collections::{BTreeMap, VecDeque};

use bspl_syntax::{MessageId, Protocol, RoleId};
use cupid_syntax::{CommitmentId, Commitments, Event, Term};
use tosca_source::{Code, Error, Limit, Limits, Map, Problem, Set};
use tosca_types::Rules;

use crate::derivation::{Derivation, Derivations, Step};
use crate::message_of;
use crate::rules::{self, Instruction, Subject};

/// A message that must reach a role which neither sends nor receives it.
#[derive(Clone, Debug)]
pub struct Requirement {
    pub message: MessageId,
    pub to: RoleId,
    /// One for each commitment that needs it, by the commitment's name.
    pub derivations: Vec<Derivation>,
}

#[derive(Clone, Debug)]
pub struct Rewriting {
    /// In the protocol's order of messages and roles, whatever the order of the commitments.
    pub requirements: Vec<Requirement>,
    pub derivations: Derivations,
}

pub fn rewrite(
    protocol: &Protocol,
    model: &Commitments,
    rules: Rules,
    limits: &Limits,
) -> Result<Rewriting, Error> {
    let roles: Map<_, _> =
        protocol.roles.iter().enumerate().map(|(i, role)| (&role.name, RoleId::new(i))).collect();
    let mut engine =
        Engine { protocol, model, rules, steps: Vec::new(), work: 0, required: BTreeMap::new() };
    let mut commitments = model.named.clone();
    commitments.sort_by_key(|&id| &model[id].name);
    for id in commitments {
        if let (Some(&debtor), Some(&creditor)) =
            (roles.get(&model[id].debtor), roles.get(&model[id].creditor))
        {
            engine.commitment(id, debtor, creditor);
        }
        let most = limits.get(Limit::Expansion);
        if engine.work > most {
            let problem = Problem::error(
                Code::Limit,
                format!("rewriting these commitments exceeds the size limit of {most}"),
            );
            return Err(problem.at(model[id].location.clone()).into());
        }
    }
    let requirement = |((message, to), derivations)| Requirement { message, to, derivations };
    let requirements = engine.required.into_iter().map(requirement).collect();
    Ok(Rewriting { requirements, derivations: Derivations { steps: engine.steps } })
}

struct Engine<'a> {
    protocol: &'a Protocol,
    model: &'a Commitments,
    rules: Rules,
    steps: Vec<Step>,
    work: usize,
    required: BTreeMap<(MessageId, RoleId), Vec<Derivation>>,
}

impl Engine<'_> {
    /// Each instruction is rewritten once, so a nested commitment costs the same however often it
    /// is named. The paper's rules go first, so that a derivation uses a repair only if it must.
    fn commitment(&mut self, commitment: CommitmentId, debtor: RoleId, creditor: RoleId) {
        let mut queue = VecDeque::new();
        let mut repairs = VecDeque::new();
        let step = |premise, rule, instruction| Step {
            premise,
            rule,
            instruction: bare(self.model, instruction),
        };
        rules::commitment(commitment, debtor, creditor, &mut |rule, al| {
            queue.push_back(step(None, rule, al))
        });
        let mut seen = Set::default();
        while let Some(next) = queue.pop_front().or_else(|| repairs.pop_front()) {
            let al = next.instruction;
            if !seen.insert(al) {
                continue;
            }
            let last = self.steps.len();
            self.steps.push(next);
            rules::paper(self.model, al, &mut |rule, al| {
                queue.push_back(step(Some(last), rule, al))
            });
            rules::repairs(self.model, self.rules, al, &mut |rule, al| {
                repairs.push_back(step(Some(last), rule, al))
            });
            self.work += 1;
            if let Subject::Event(Event::Message(group)) = al.subject {
                for message in self.model[group].schemas.iter().copied().map(message_of) {
                    self.work += self.forward(message, al.to, Derivation { commitment, last });
                }
            }
        }
    }

    /// R1. Returns the size of what it adds to the output.
    fn forward(&mut self, message: MessageId, to: RoleId, derivation: Derivation) -> usize {
        if self.protocol[message].involves(to) {
            return 0;
        }
        let derivations = self.required.entry((message, to)).or_default();
        if derivations.last().is_some_and(|last| last.commitment == derivation.commitment) {
            return 0;
        }
        derivations.push(derivation);
        self.protocol[message].uses.len()
    }
}

/// An event without edges is just the event; no rule is needed to say so.
fn bare(model: &Commitments, al: Instruction) -> Instruction {
    match al.subject {
        Subject::Term(term) => match model[term] {
            Term::Window(window) if !window.has_edges() => {
                Instruction { subject: Subject::Event(window.event), ..al }
            }
            _ => al,
        },
        Subject::Event(_) => al,
    }
}

#[cfg(test)]
mod tests {
    use bspl_syntax::Specification;
    use cupid_syntax::time::Tick;
    use tosca_source::{Limits, Source};
    use tosca_types::Rules;

    /// The guest pays a bank, and the hotel's deadline runs from that payment.
    fn required(rules: Rules) -> Vec<String> {
        let limits = Limits::default();
        let source = |text: &str| Source::decode("f", text.as_bytes(), usize::MAX).unwrap();
        let bspl = source(
            "Stay { roles Guest, Hotel, Bank  parameters out id key, out sum, out door
               Guest -> Hotel: book[out id]  Guest -> Bank: pay[in id, out sum]
               Hotel -> Guest: admit[in id, out door] }",
        );
        let specification = Specification::read(&bspl, &[], &limits).unwrap();
        let protocol = &specification.choose(None).unwrap().protocol;
        let cupid = source("commitment K Hotel to Guest create book discharge admit[, pay + 5]");
        let file = cupid_syntax::parse(&cupid, &limits).unwrap();
        let vocabulary = Some(crate::vocabulary(protocol));
        let model =
            cupid_syntax::resolve(&file, &cupid, vocabulary, Tick::default(), &limits).unwrap();
        let requirements = super::rewrite(protocol, &model, rules, &limits).unwrap().requirements;
        requirements
            .iter()
            .map(|r| format!("{} to {}", protocol[r.message].name, protocol[r.to].name))
            .collect()
    }

    #[test]
    fn only_the_sound_rules_tell_the_debtor_what_its_deadline_runs_from() {
        assert!(required(Rules::Paper).is_empty());
        assert_eq!(required(Rules::Sound), ["pay to Hotel"]);
    }
}
