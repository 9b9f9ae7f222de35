//! Terms as Cupid text, for explanations and summaries.

use std::fmt::{self, Display, Write};

use crate::condition::{Precedence, Within};
use crate::print::write_edges;
use crate::{Commitments, Connective, Edge, Event, Term, TermId};

/// The most bytes in a description; a formula can be megabytes long.
const LONGEST: usize = 400;

impl Commitments {
    pub fn describe(&self, term: TermId) -> String {
        let mut text = Bounded(String::new());
        if write!(text, "{}", Shown(self, term)).is_err() {
            text.0.push('…');
        }
        text.0
    }

    pub fn describe_event(&self, event: Event) -> String {
        Shown(self, event).to_string()
    }
}

struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.push_str(text);
        if self.0.len() > LONGEST { Err(fmt::Error) } else { Ok(()) }
    }
}

struct Shown<'a, T>(&'a Commitments, T);

impl Display for Shown<'_, TermId> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Shown(model, term) = *self;
        let operand =
            |f: &mut fmt::Formatter<'_>, operand: TermId, outer: Connective| match model[operand] {
                Term::Chain(inner, _) if inner <= outer => write!(f, "({})", Shown(model, operand)),
                Term::Where { .. } => write!(f, "({})", Shown(model, operand)),
                _ => Shown(model, operand).fmt(f),
            };
        match &model[term] {
            Term::Window(window) => {
                Shown(model, window.event).fmt(f)?;
                let shown = |edge: Option<Edge>| edge.map(|edge| Shown(model, edge));
                write_edges(f, shown(window.lower), shown(window.upper))
            }
            Term::Chain(connective, operands) => {
                for (position, &term) in operands.iter().enumerate() {
                    if position > 0 {
                        write!(f, " {} ", connective.keyword())?;
                    }
                    operand(f, term, *connective)?;
                }
                Ok(())
            }
            Term::Where { inner, condition, .. } => {
                operand(f, *inner, Connective::And)?;
                let named = condition.map(&mut |&attribute| &model.vocabulary[attribute]);
                write!(f, " where {}", Within(&named, Precedence::Not))
            }
        }
    }
}

impl Display for Shown<'_, Event> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.1 {
            Event::Message(group) => f.write_str(&self.0[group].name),
            Event::Lifecycle(commitment, state) => {
                write!(f, "{state}({})", self.0[commitment].name)
            }
        }
    }
}

impl Display for Shown<'_, Edge> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Edge { anchor, offset } = self.1;
        match anchor.map(|event| Shown(self.0, event)) {
            None => write!(f, "{offset}"),
            Some(event) if offset == 0 => event.fmt(f),
            Some(event) => {
                let sign = if offset < 0 { '-' } else { '+' };
                let ticks = offset.unsigned_abs();
                match self.0.spellings.get(&ticks) {
                    Some(written) => write!(f, "{event} {sign} {written}"),
                    None => write!(f, "{event} {sign} {ticks}"),
                }
            }
        }
    }
}
