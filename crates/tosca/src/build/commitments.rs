//! Commitments written in code.

use cupid_syntax::{Connective, is_condition};
use tosca_source::lex::is_word;

use super::Misfit;
use crate::{Commitments, Error, Limits, Protocol, Reader, State};

/// Builds [`Commitments`] without text. Mistakes are reported by [`CommitmentsBuilder::build`].
///
/// ```
/// use tosca::{Commitments, Edge, Formula, Protocol};
///
/// let protocol = Protocol::parse(
///     "Ask { roles C, E  parameters out id key, out answer
///        C -> E: ask[out id]
///        E -> C: reply[in id, out answer] }",
/// )?;
/// let in_time = Formula::message("reply").before(Edge::message("ask", 60));
/// let commitments = Commitments::builder(&protocol)
///     .commitment("Answer", "E", "C", Formula::message("ask"), None, in_time)
///     .build()?;
/// assert!(commitments.to_string().contains("discharge reply[, ask + 60]"));
/// # Ok::<(), tosca::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct CommitmentsBuilder {
    protocol: Protocol,
    text: String,
    misfit: Misfit,
}

impl CommitmentsBuilder {
    pub(crate) fn new(protocol: &Protocol) -> Self {
        Self { protocol: protocol.clone(), text: String::new(), misfit: Misfit::default() }
    }

    /// Adds a commitment. Without `detach`, it is detached as soon as it is created.
    pub fn commitment(
        mut self,
        name: &str,
        debtor: &str,
        creditor: &str,
        create: Formula,
        detach: Option<Formula>,
        discharge: Formula,
    ) -> Self {
        let [name, debtor, creditor] = [name, debtor, creditor].map(|name| self.misfit.name(name));
        self.text += &format!("commitment {name} {debtor} to {creditor}\n");
        for (keyword, formula) in
            [("create", Some(create)), ("detach", detach), ("discharge", Some(discharge))]
        {
            if let Some(formula) = formula {
                self.text += &format!("  {keyword} {}\n", formula.whole());
                self.misfit.absorb(formula.misfit);
            }
        }
        self
    }

    /// Checks the commitments, as reading their text would.
    pub fn build(self) -> Result<Commitments, Error> {
        self.misfit.check()?;
        Reader::new().limits(self.protocol.limits).commitments(
            "<built>",
            &self.text,
            &self.protocol,
        )
    }
}

/// A clause of a commitment, for [`CommitmentsBuilder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Formula {
    text: String,
    form: Form,
    misfit: Misfit,
}

#[derive(Clone, Debug)]
enum Form {
    /// An event and its two edges, which `text` does not yet show.
    Window([String; 2]),
    Chain(Connective),
    Where,
}

impl Formula {
    /// Met when a message of this name occurs. `Protocol/name` narrows a shared name.
    pub fn message(name: &str) -> Self {
        let mut misfit = Misfit::default();
        misfit.require(
            name.splitn(2, '/').all(|part| part.split(' ').all(is_word))
                && !name.rsplit('/').take(1).any(|n| n.contains(' ')),
            name,
            "the name of a message",
        );
        Self { text: name.to_owned(), form: Form::Window(Default::default()), misfit }
    }

    /// Met when a lifecycle event of another commitment occurs.
    pub fn state(state: State, commitment: &str) -> Self {
        let mut misfit = Misfit::default();
        Self {
            text: format!("{state}({})", misfit.name(commitment)),
            form: Form::Window(Default::default()),
            misfit,
        }
    }

    /// Requires this event to occur at or after `edge`.
    pub fn not_before(self, edge: Edge) -> Self {
        self.edge(0, edge)
    }

    /// Requires this event to occur strictly before `edge`.
    pub fn before(self, edge: Edge) -> Self {
        self.edge(1, edge)
    }

    /// Met when both are.
    pub fn and(self, other: Formula) -> Self {
        self.chain(Connective::And, other)
    }

    /// Met when either is.
    pub fn or(self, other: Formula) -> Self {
        self.chain(Connective::Or, other)
    }

    /// Met when this is met and `other` is missed.
    pub fn except(self, other: Formula) -> Self {
        self.chain(Connective::Except, other)
    }

    /// Cupid's `where`: met only if a condition such as `paid >= price` holds.
    pub fn provided(mut self, condition: &str) -> Self {
        self.misfit.require(is_condition(condition, &Limits::default()), condition, "a condition");
        let inner = self.operand(|_| true);
        Self { text: format!("{inner} where ({condition})"), form: Form::Where, ..self }
    }

    fn edge(mut self, side: usize, edge: Edge) -> Self {
        self.misfit.absorb(edge.misfit);
        match &mut self.form {
            Form::Window(edges) => edges[side] = edge.text,
            _ => {
                self.misfit.require(false, &self.text, "a single event, so it cannot have a window")
            }
        }
        self
    }

    fn chain(mut self, connective: Connective, mut other: Formula) -> Self {
        let mut text = self.operand(|inner| inner < connective);
        text +=
            &format!(" {} {}", connective.keyword(), other.operand(|inner| inner <= connective));
        self.misfit.absorb(other.misfit);
        Self { text, form: Form::Chain(connective), ..self }
    }

    /// Takes the text, in parentheses if it is a chain that binds too loosely.
    fn operand(&mut self, is_loose: impl Fn(Connective) -> bool) -> String {
        match self.form {
            Form::Chain(connective) if is_loose(connective) => format!("({})", self.text),
            Form::Window(_) => self.whole(),
            _ => std::mem::take(&mut self.text),
        }
    }

    fn whole(&self) -> String {
        match &self.form {
            Form::Window([lower, upper]) if !(lower.is_empty() && upper.is_empty()) => {
                format!("{}[{lower}, {upper}]", self.text)
            }
            _ => self.text.clone(),
        }
    }
}

/// One end of the window in which an event must occur, for [`Formula`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Edge {
    text: String,
    misfit: Misfit,
}

impl Edge {
    /// A fixed time, in ticks.
    pub fn time(ticks: i64) -> Self {
        Self { text: ticks.to_string(), misfit: Misfit::default() }
    }

    /// This many ticks after a message; before it, if negative.
    pub fn message(name: &str, offset: i64) -> Self {
        Self::from_event(Formula::message(name), offset)
    }

    /// This many ticks after a lifecycle event of another commitment; before it, if negative.
    pub fn state(state: State, commitment: &str, offset: i64) -> Self {
        Self::from_event(Formula::state(state, commitment), offset)
    }

    fn from_event(event: Formula, offset: i64) -> Self {
        Self {
            text: format!(
                "{} {} {}",
                event.text,
                if offset < 0 { '-' } else { '+' },
                offset.unsigned_abs()
            ),
            misfit: event.misfit,
        }
    }
}
