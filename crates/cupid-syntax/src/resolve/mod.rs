//! From a syntax tree to terms: commitments, their order and their lifecycles.

mod events;
mod formulas;

use std::sync::Arc;

use tosca_source::{
    Code, Diagnostics, Error, Limit, Limits, Location, Map, Name, Problem, Set, Source,
    dependency_order,
};

use crate::ast::{File, Terms};
use crate::time::Tick;
use crate::{
    AttributeId, Commitment, CommitmentId, Commitments, Connective, GroupId, SchemaId, State, Term,
    Vocabulary,
};

/// Resolves `file` against a protocol's events, or without them against its own `schema` block.
pub fn resolve(
    file: &File,
    source: &Source,
    protocol: Option<Vocabulary>,
    tick: Tick,
    limits: &Limits,
) -> Result<Commitments, Error> {
    let mut errors = Diagnostics::new(limits);
    let vocabulary = match (protocol, file.schema) {
        _ if file.commitments.is_empty() => {
            let problem = Problem::error(Code::Empty, "this file holds no commitment")
                .at(source.at_bytes(0..0));
            return Err(problem
                .help("a commitment starts like `commitment Purchase Seller to Buyer`")
                .into());
        }
        (Some(vocabulary), None) => vocabulary,
        (None, Some(_)) => Vocabulary::declared(&file.events, source, &mut errors),
        (Some(_), Some(keyword)) => {
            let problem = Problem::error(
                Code::Schema,
                "the events are declared twice: here, and by the protocol",
            );
            return Err(problem
                .at(source.at(keyword))
                .help("remove the `schema` block, or leave out the protocol")
                .into());
        }
        (None, None) => {
            let problem = Problem::error(
                Code::Schema,
                "nothing declares the events that these commitments name",
            );
            let help =
                "give the protocol (`--bspl FILE`), or start this file with a `schema` block";
            return Err(problem.at(source.at(file.commitments[0].header)).help(help).into());
        }
    };
    let mut resolver = Resolver {
        source,
        errors,
        limit: limits.get(Limit::Expansion),
        spent: 0,
        schemas: vocabulary.by_name(),
        attributes: (0..)
            .map(AttributeId::new)
            .zip(&vocabulary.attributes)
            .map(|(id, name)| (name.clone(), id))
            .collect(),
        parties: vocabulary
            .roles
            .as_ref()
            .unwrap_or(&vocabulary.attributes)
            .iter()
            .cloned()
            .collect(),
        groups: Map::default(),
        commitments: Map::default(),
        mentions: Vec::new(),
        model: Commitments {
            common_keys: vocabulary.common_keys(),
            vocabulary,
            tick,
            ..Commitments::default()
        },
    };
    resolver.file(file);
    resolver.errors.extend(source.warning());
    resolver.model.warnings = resolver.errors.finish()?;
    Ok(resolver.model)
}

/// Methods that return `None` have reported why.
struct Resolver<'s> {
    source: &'s Source,
    errors: Diagnostics,
    limit: usize,
    spent: usize,
    schemas: Map<Arc<str>, Vec<SchemaId>>,
    attributes: Map<Arc<str>, AttributeId>,
    parties: Set<Arc<str>>,
    groups: Map<(Option<Arc<str>>, Arc<str>), GroupId>,
    /// Every named commitment, with its id once it is resolved.
    commitments: Map<Arc<str>, Option<CommitmentId>>,
    mentions: Vec<(GroupId, Location)>,
    model: Commitments,
}

impl Resolver<'_> {
    fn file(&mut self, file: &File) {
        let mut unique = Vec::new();
        for commitment in &file.commitments {
            if self.commitments.insert(commitment.name.text.clone(), None).is_none() {
                unique.push(commitment);
            } else {
                let problem = Problem::error(
                    Code::Duplicate,
                    format!("commitment `{}` is defined twice", commitment.name),
                );
                self.errors
                    .push(problem.at(self.source.at(commitment.name.span)).help("rename one"));
            }
        }
        let known = |name| Some((self.commitments.get_index_of(&Name::clone(name).text)?, name));
        let (targets, names): (Vec<Vec<_>>, Vec<Vec<_>>) = unique
            .iter()
            .map(|c| c.terms.references().into_iter().filter_map(known).unzip())
            .unzip();
        let order = dependency_order(&targets, 0..unique.len(), |owner, position| {
            let name = names[owner][position];
            let message =
                format!("commitment `{name}` refers to itself, directly or through others");
            let problem =
                Problem::error(Code::Recursion, message).help("name the messages instead");
            self.errors.push(problem.at(self.source.at(name.span)));
        });
        for index in order {
            let name = &unique[index].name;
            self.commitments[index] = self.commitment(name, &unique[index].terms);
            if self.spent > self.limit {
                let message = format!("these commitments exceed the size limit of {}", self.limit);
                return self
                    .errors
                    .push(Problem::error(Code::Limit, message).at(self.source.at(name.span)));
            }
        }
        self.model.named = self.commitments.values().flatten().copied().collect();
    }

    fn commitment(&mut self, name: &Name, terms: &Terms) -> Option<CommitmentId> {
        let outer_mentions = std::mem::take(&mut self.mentions);
        let debtor = self.party(&terms.debtor, terms.is_quoted[0]);
        let creditor = self.party(&terms.creditor, terms.is_quoted[1]);
        let create = self.formula(&terms.create.formula, formulas::Create::Itself);
        let context = create.map_or(formulas::Create::Broken, formulas::Create::Term);
        let detach =
            terms.detach.as_ref().map_or(create, |clause| self.formula(&clause.formula, context));
        let discharge = self.formula(&terms.discharge.formula, context);
        let mentions = std::mem::replace(&mut self.mentions, outer_mentions);
        let create = create?;
        let detach = detach?;
        let discharge = discharge?;

        let mut join =
            |connective, left, right| self.intern(Term::Chain(connective, vec![left, right]));
        let detached = join(Connective::And, create, detach)?;
        let after_create = join(Connective::And, create, discharge)?;
        let after_detach = join(Connective::And, detach, discharge)?;
        let discharged = join(Connective::Or, after_create, after_detach)?;
        let expired = join(Connective::Except, create, detach)?;
        let violated = join(Connective::Except, detached, discharge)?;

        let lifecycle = [create, detached, discharged, expired, violated];
        let mut shapes = lifecycle.map(|term| self.model.shape(term).clone());
        // A commitment that is made per line is also discharged per line.
        shapes[State::Discharged as usize] =
            self.model.shape(discharged).with_keys(&self.model.shape(create).keys);

        let term = |keyword| match keyword {
            "create" => create,
            "detach" => detach,
            _ => discharge,
        };
        let attribute = |party: &Name, is_quoted: bool| {
            let attribute = *self.attributes.get(&party.text).filter(|_| !is_quoted)?;
            let is_bound =
                self.model.vocabulary.roles.is_none() && self.model.shape(detached).has(attribute);
            is_bound.then_some(attribute)
        };
        self.model.all.push(Commitment {
            party_attributes: [
                attribute(&terms.debtor, terms.is_quoted[0]),
                attribute(&terms.creditor, terms.is_quoted[1]),
            ],
            name: name.text.clone(),
            debtor: debtor?,
            creditor: creditor?,
            create,
            detach,
            discharge,
            lifecycle,
            shapes,
            location: self.source.at(name.span),
            clauses: terms
                .clauses()
                .map(|(k, clause)| (k, term(k), self.source.at(clause.span)))
                .collect(),
            mentions,
        });
        Some(CommitmentId::new(self.model.all.len() - 1))
    }

    fn party(&mut self, name: &Name, is_quoted: bool) -> Option<Arc<str>> {
        if is_quoted && self.model.vocabulary.roles.is_none() {
            return Some(name.text.clone());
        }
        let party = self.parties.get(&name.text).cloned();
        if party.is_none() {
            let kind = if self.model.vocabulary.roles.is_some() {
                "a role of the protocol"
            } else {
                "an attribute of any event, nor a fixed name in quotes"
            };
            self.errors.error(|| {
                Problem::error(Code::UnknownRole, format!("`{name}` is not {kind}"))
                    .at(self.source.at(name.span))
                    .help(format!(
                        "the choices are {}",
                        tosca_source::text::quoted(self.parties.iter().take(12))
                    ))
                    .suggest(&name.text, self.parties.iter().map(|party| &**party))
            });
        }
        party
    }
}
