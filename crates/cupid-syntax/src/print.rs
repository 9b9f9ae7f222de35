//! Syntax trees back to text.

use std::fmt::{self, Display};

use tosca_source::lex::is_word;
use tosca_source::text::join;
use tosca_source::{Error, Layout, Limits, Name, Problem, Source};
use tosca_types::internal::Quoted;

use crate::ast::{Connective, Edge, Event, File, Formula, Offset};
use crate::condition::{Precedence, Within};
use crate::parse::{parse, parse_with_comments};

pub fn print(file: &File) -> String {
    lay_out(file, Layout::default())
}

/// The source in the standard layout, with its comments.
pub fn format(source: &Source, limits: &Limits) -> Result<String, Error> {
    let (file, masked) = parse_with_comments(source, limits)?;
    let text = lay_out(&file, Layout::with_comments(source.text(), &masked.comments));
    let reads_back =
        || parse(&Source::decode(source.name(), text.as_bytes(), usize::MAX).ok()?, limits).ok();
    if text != source.text() && reads_back() != Some(file) {
        return Err(Problem::unstable_layout(source).into());
    }
    Ok(text)
}

fn lay_out(file: &File, mut layout: Layout<'_>) -> String {
    if let Some(keyword) = file.schema {
        layout.line(0, "schema", keyword);
    }
    for event in &file.events {
        let attributes = join(&event.attributes, ", ");
        let keys = join(&event.keys, ", ");
        let time = event.time.as_ref().map(|time| format!(" time {time}")).unwrap_or_default();
        layout.line(1, &format!("{}({attributes}) key {keys}{time}", event.name), event.span);
    }
    for commitment in &file.commitments {
        let name = &commitment.name;
        let terms = &commitment.terms;
        layout.paragraph();
        layout.line(
            0,
            &format!(
                "commitment {name} {} to {}",
                party(&terms.debtor, terms.is_quoted[0]),
                party(&terms.creditor, terms.is_quoted[1])
            ),
            commitment.header,
        );
        for (keyword, clause) in terms.clauses() {
            layout.line(1, &format!("{keyword} {}", clause.formula), clause.span);
        }
    }
    layout.finish()
}

impl Formula {
    /// Writes it as an operand of `outer`, or of `where` if that is `None`.
    fn fmt_operand(&self, f: &mut fmt::Formatter<'_>, outer: Option<Connective>) -> fmt::Result {
        let bare = match (self, outer) {
            (Self::Window(_), _) | (Self::Where(..), Some(_)) => true,
            (Self::Chain(inner, _), Some(outer)) => *inner > outer,
            (_, None) => false,
        };
        if bare { self.fmt(f) } else { write!(f, "({self})") }
    }
}

impl Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Window(window) => {
                window.event.fmt(f)?;
                write_edges(f, window.lower.as_ref(), window.upper.as_ref())
            }
            Self::Chain(connective, operands) => {
                for (position, operand) in operands.iter().enumerate() {
                    if position > 0 {
                        write!(f, " {} ", connective.keyword())?;
                    }
                    operand.fmt_operand(f, Some(*connective))?;
                }
                Ok(())
            }
            Self::Where(inner, conditions) => {
                inner.fmt_operand(f, None)?;
                for condition in conditions {
                    write!(f, " where {}", Within(condition, Precedence::Not))?;
                }
                Ok(())
            }
        }
    }
}

pub(crate) fn write_edges(
    f: &mut fmt::Formatter<'_>,
    lower: Option<impl Display>,
    upper: Option<impl Display>,
) -> fmt::Result {
    match (lower, upper) {
        (None, None) => Ok(()),
        (Some(lower), None) => write!(f, "[{lower}, ]"),
        (None, Some(upper)) => write!(f, "[, {upper}]"),
        (Some(lower), Some(upper)) => write!(f, "[{lower}, {upper}]"),
    }
}

impl Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Message { protocol: None, name } => name.fmt(f),
            Self::Message { protocol: Some(protocol), name } if is_word(&protocol.text) => {
                write!(f, "{protocol}/{name}")
            }
            Self::Message { protocol: Some(protocol), name } => {
                write!(f, "{}/{name}", Quoted(&protocol.text))
            }
            Self::Lifecycle(state, name) => write!(f, "{state}({name})"),
            Self::Inline(state, terms) => {
                write!(f, "{state}({}, {}", terms.debtor, terms.creditor)?;
                for (_, clause) in terms.clauses() {
                    write!(f, ", {}", clause.formula)?;
                }
                f.write_str(")")
            }
        }
    }
}

impl Display for Edge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Time(Offset { negative, quantity }) => {
                write!(f, "{}{}", if *negative { "-" } else { "" }, quantity.written)
            }
            Self::Date(date) => Quoted(&date.text).fmt(f),
            Self::Event(event, None) => event.fmt(f),
            Self::Event(event, Some(Offset { negative, quantity })) => {
                write!(f, "{event} {} {}", if *negative { '-' } else { '+' }, quantity.written)
            }
        }
    }
}

fn party(name: &Name, is_quoted: bool) -> String {
    if is_quoted { Quoted(&name.text).to_string() } else { name.to_string() }
}

#[cfg(test)]
mod tests {
    use tosca_source::{Limits, Source};

    #[test]
    fn only_the_parentheses_that_matter_are_kept() {
        let text = "commitment K A to B create ((a and b) or c) except (d except e) discharge (f or g) where (x > (1 + 2) * 3)";
        let source = Source::decode("k", text.as_bytes(), usize::MAX).unwrap();
        assert_eq!(
            super::format(&source, &Limits::default()).unwrap(),
            "commitment K A to B\n  create a and b or c except (d except e)\n  discharge (f or g) where x > (1 + 2) * 3\n"
        );
    }
}
