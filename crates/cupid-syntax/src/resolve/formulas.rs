//! Resolves formulas to shared terms, working out the shape of each.

use tosca_source::text::quoted;
use tosca_source::{Code, Name, Problem, Set};

use super::Resolver;
use crate::ast::Formula;
use crate::condition::Expr;
use crate::{AttributeId, Connective, Shape, Term, TermId, Window};

/// The create clause, whose values a condition may use.
#[derive(Clone, Copy)]
pub(super) enum Create {
    Itself,
    Term(TermId),
    Broken,
}

impl Resolver<'_> {
    pub(super) fn formula(&mut self, formula: &Formula, create: Create) -> Option<TermId> {
        let term = match formula {
            Formula::Window(window) => {
                let event = self.event(&window.event);
                let [lower, upper] = [&window.lower, &window.upper]
                    .map(|edge| edge.as_ref().map_or(Some(None), |edge| self.edge(edge).map(Some)));
                Term::Window(Window { event: event?, lower: lower?, upper: upper? })
            }
            Formula::Chain(connective, operands) => {
                let operands: Vec<_> =
                    operands.iter().map(|operand| self.formula(operand, create)).collect();
                Term::Chain(*connective, operands.into_iter().collect::<Option<_>>()?)
            }
            Formula::Where(inner, conditions) => {
                let inner = self.formula(inner, create)?;
                self.filter(inner, conditions, create)?
            }
        };
        self.intern(term)
    }

    fn filter(&mut self, inner: TermId, conditions: &[Expr<Name>], create: Create) -> Option<Term> {
        let mut borrowed = None;
        let mut sound = true;
        let mut variable = |name: &Name| {
            let attribute = self.attributes.get(&name.text).copied();
            match (attribute, create) {
                (Some(id), _) if self.model.shape(inner).has(id) => {}
                (Some(id), Create::Term(term)) if self.model.shape(term).has(id) => {
                    borrowed = Some(term)
                }
                (_, Create::Broken) => sound = false,
                _ => {
                    sound = false;
                    self.unknown_variable(name, inner, create);
                }
            }
            attribute.unwrap_or(AttributeId::new(0))
        };
        let mut all: Vec<_> =
            conditions.iter().map(|condition| condition.map(&mut variable)).collect();
        let condition = if all.len() == 1 { all.pop()? } else { Expr::All(all) };
        sound.then_some(Term::Where { inner, borrowed, condition })
    }

    fn unknown_variable(&mut self, name: &Name, inner: TermId, create: Create) {
        let create = if let Create::Term(term) = create { term } else { inner };
        let visible =
            [inner, create].into_iter().flat_map(|term| &self.model.shape(term).attributes);
        let help = if name.text.contains('-') {
            "to subtract, put spaces around `-`"
        } else {
            "a condition sees what its own formula and the create clause carry; text goes in quotes"
        };
        self.errors.error(|| {
            let problem =
                Problem::error(Code::UnknownParameter, format!("`{name}` has no value here"))
                    .at(self.source.at(name.span));
            let attribute = self.attributes.get(&name.text);
            let schemas = self.model.vocabulary.schemas.iter();
            let carriers: Set<_> = schemas
                .filter(|schema| attribute.is_some_and(|id| schema.attributes.contains(id)))
                .map(|schema| &schema.name)
                .collect();
            if carriers.is_empty() {
                return problem
                    .help(help)
                    .suggest(&name.text, visible.map(|&id| &*self.model.vocabulary[id]));
            }
            problem.help(format!(
                "it is carried by {}; join one in with `and`, in parentheses before `where`",
                quoted(carriers.iter().take(6))
            ))
        });
    }

    /// The one id of this term, or `None` past the size limit.
    pub(super) fn intern(&mut self, term: Term) -> Option<TermId> {
        if let Some(index) = self.model.terms.get_index_of(&term) {
            return Some(TermId::new(index));
        }
        let model = &self.model;
        let mut parts: Vec<_> = term.operands().collect();
        if !matches!(term, Term::Chain(Connective::Except, _)) {
            parts.sort_unstable();
            parts.dedup();
        }
        let shapes: Vec<_> = match &term {
            Term::Window(window) => window.events().map(|event| model.event_shape(event)).collect(),
            Term::Chain(..) | Term::Where { .. } => {
                parts.iter().map(|&part| model.shape(part)).collect()
            }
        };
        self.spent += shapes.iter().map(|shape| 1 + shape.attributes.len() / 8).sum::<usize>();
        if self.spent > self.limit {
            return None;
        }
        let shape = match &term {
            Term::Chain(Connective::Except, _) => shapes[0].clone(),
            Term::Chain(Connective::Or, _) => Shape::common(shapes.into_iter()),
            Term::Chain(Connective::And, _) | Term::Window(_) | Term::Where { .. } => {
                Shape::joined(shapes.into_iter())
            }
        };
        self.model.shapes.push(shape);
        Some(TermId::new(self.model.terms.insert_full(term).0))
    }
}
