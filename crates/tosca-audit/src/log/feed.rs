//! Gives a log to an observer, and points out what is probably not meant.

use std::ops::ControlFlow;
use std::sync::Arc;

use cupid_syntax::condition::{Comparison, Expr};
use cupid_syntax::{AttributeId, Commitments, Term, Value};
use tosca_runtime::Observer;
use tosca_source::text::clipped;
use tosca_source::{Code, Diagnostic, Diagnostics, Error, Problem};
use tosca_types::{Rejection, RejectionKind};

use super::{Event, Log};

/// Progress is reported after so many events.
const REPORT_EVERY: u64 = 8_192;

impl Log {
    /// Gives `observer` every event, at the time `now`, and returns the warnings.
    pub fn feed(
        &self,
        observer: &mut Observer,
        now: i64,
        progress: &dyn Fn(u64),
    ) -> Result<Vec<Diagnostic>, Error> {
        let contract = observer.shared_contract();
        let mut found = Diagnostics::new(&self.limits);
        let mut doubts = Doubts::new(&contract.model, self, &mut found);
        let mut changes = Vec::new();
        let mut count = 0;
        observer.advance(now, &mut changes);
        let skipped = self.for_each(contract.catalog(), &mut |event| {
            match observer.record(event.time, &event.message) {
                Ok(()) => doubts.look_at(event, self, &mut found),
                Err(rejection) => found.push(self.advised(event, &rejection, observer)),
            }
            observer.advance(now, &mut changes);
            changes.clear();
            count += 1;
            if count % REPORT_EVERY == 0 {
                progress(count);
            }
            if found.overflowed() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        found.extend(skipped);
        found.finish()
    }

    pub(crate) fn refusal(&self, event: &Event, rejection: &Rejection) -> Problem {
        Problem::error(Code::Refused, rejection.to_string()).at(self.location(event))
    }

    fn advised(&self, event: &Event, rejection: &Rejection, observer: &Observer) -> Problem {
        let problem = self.refusal(event, rejection);
        if rejection.kind() != RejectionKind::Contradiction
            || !observer.has_seen_key_of(&event.message)
        {
            return problem;
        }
        problem.help(format!(
            "if `{}` can happen more than once under that key, add a key that tells them apart",
            event.message.name()
        ))
    }
}

/// What a condition takes a parameter to be.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Expectation {
    Number,
    Text,
    /// It is put in order with another parameter.
    Ordered,
}

/// The expectations that no event has yet disappointed.
pub(crate) struct Doubts(Vec<(Arc<str>, Expectation)>);

impl Doubts {
    pub(crate) fn new(model: &Commitments, log: &Log, found: &mut Diagnostics) -> Self {
        if let Some((written, location)) = model
            .bare_offset
            .as_ref()
            .filter(|_| log.has_dates() && model.tick == Default::default())
        {
            let text =
                format!("`{written}` counts seconds, because it has no unit and the log has dates");
            let help = format!("write `{written} days` or `{written}s`, or give `--tick 1d`");
            found.push(Problem::warning(Code::BareTicks, text).at(location.clone()).help(help));
        }
        let mut expectations = tosca_source::Set::default();
        for term in &model.terms {
            if let Term::Where { condition, .. } = term {
                expect(condition, None, &mut |attribute, expectation| {
                    expectations.insert((attribute, expectation));
                });
            }
        }

        Self(
            expectations
                .into_iter()
                .map(|(id, kind)| (model.vocabulary[id].clone(), kind))
                .collect(),
        )
    }

    pub(crate) fn look_at(&mut self, event: &Event, log: &Log, found: &mut Diagnostics) {
        self.0.retain(|(name, expectation)| {
            let Some(value) =
                event.message.get(name).filter(|value| disappoints(value, *expectation))
            else {
                return true;
            };
            let [is, treated] =
                if value.as_str().is_some() { ["text", "a number"] } else { ["number", "text"] };
            let text = format!(
                "`{name}` is the {is} {}, but a condition treats it as {treated}",
                clipped(&value.to_string(), 40)
            );
            let help = "text is never equal to a number, nor more or less; write both the same way";
            found.push(
                Problem::warning(Code::TextAndNumber, text).at(log.location(event)).help(help),
            );
            false
        });
    }
}

fn disappoints(value: &Value, expectation: Expectation) -> bool {
    match expectation {
        Expectation::Number => value.as_str().is_some(),
        Expectation::Text => value.as_f64().is_some(),
        Expectation::Ordered => {
            value.as_str().is_some_and(|text| text.parse::<f64>().is_ok_and(f64::is_finite))
        }
    }
}

fn expect(
    expr: &Expr<AttributeId>,
    expected: Option<Expectation>,
    note: &mut impl FnMut(AttributeId, Expectation),
) {
    match expr {
        Expr::Any(parts) | Expr::All(parts) => {
            for part in parts {
                expect(part, None, note);
            }
        }
        Expr::Not(inner) => expect(inner, None, note),
        Expr::Compare(a, test, b) => {
            expect(a, expectation_from(b, *test), note);
            expect(b, expectation_from(a, *test), note);
        }
        Expr::Arithmetic(first, rest) => {
            for operand in [&**first].into_iter().chain(rest.iter().map(|pair| &pair.1)) {
                expect(operand, Some(Expectation::Number), note);
            }
        }
        Expr::Negate(inner) => expect(inner, Some(Expectation::Number), note),
        Expr::Variable(attribute) => {
            if let Some(expectation) = expected {
                note(*attribute, expectation);
            }
        }
        Expr::Literal(_) => {}
    }
}

fn expectation_from(other: &Expr<AttributeId>, test: Comparison) -> Option<Expectation> {
    match other {
        Expr::Arithmetic(..) | Expr::Negate(_) => Some(Expectation::Number),
        Expr::Literal(value) if value.as_f64().is_some() => Some(Expectation::Number),
        Expr::Literal(value) if value.as_str().is_some() => Some(Expectation::Text),
        Expr::Variable(_) if !matches!(test, Comparison::Equal | Comparison::Unequal) => {
            Some(Expectation::Ordered)
        }
        _ => None,
    }
}
