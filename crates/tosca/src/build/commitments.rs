//! Commitments written in code.

use cupid_syntax::time::Amount;
use cupid_syntax::{Connective, ast, parse_condition};
use tosca_source::Span;
use tosca_source::lex::is_word;

use super::Misfit;
use crate::{Commitments, Error, Limits, Protocol, Reader, State};

/// No reader accepts a formula this deep, so what lies below need not be kept. Keeping it would
/// overflow the stack when the formula is printed or dropped.
const DEEPEST: usize = 1_100;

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
    syntax: ast::File,
    misfit: Misfit,
}

impl CommitmentsBuilder {
    pub(crate) fn new(protocol: &Protocol) -> Self {
        Self { protocol: protocol.clone(), syntax: ast::File::default(), misfit: Misfit::default() }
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
        let mut clause = |formula: Formula| {
            self.misfit.absorb(formula.misfit);
            ast::Clause { formula: formula.syntax, span: Span::default() }
        };
        let terms = ast::Terms {
            debtor,
            creditor,
            is_quoted: [false; 2],
            create: clause(create),
            detach: detach.map(&mut clause),
            discharge: clause(discharge),
        };
        self.syntax.commitments.push(ast::Commitment { name, terms, header: Span::default() });
        self
    }

    /// Checks the commitments, as reading their text would.
    pub fn build(self) -> Result<Commitments, Error> {
        self.misfit.check()?;
        Reader::new().limits(self.protocol.limits).commitments(
            "<built>",
            cupid_syntax::print(&self.syntax),
            &self.protocol,
        )
    }
}

/// A clause of a commitment, for [`CommitmentsBuilder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Formula {
    syntax: ast::Formula,
    depth: usize,
    misfit: Misfit,
}

impl Formula {
    /// Met when a message of this name occurs. `Protocol/name` narrows a shared name.
    pub fn message(name: &str) -> Self {
        Self::event(message(name))
    }

    /// Met when a lifecycle event of another commitment occurs.
    pub fn state(state: State, commitment: &str) -> Self {
        Self::event(lifecycle(state, commitment))
    }

    /// Requires this event to occur at or after `edge`.
    pub fn not_before(self, edge: Edge) -> Self {
        self.edge(edge, |window| &mut window.lower)
    }

    /// Requires this event to occur strictly before `edge`.
    pub fn before(self, edge: Edge) -> Self {
        self.edge(edge, |window| &mut window.upper)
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
        let parsed = parse_condition(condition, &Limits::default());
        self.misfit.require(parsed.is_some(), condition, "a condition");
        if let ast::Formula::Where(_, conditions) = &mut self.syntax {
            conditions.extend(parsed);
        } else if self.depth < DEEPEST {
            self.syntax = ast::Formula::Where(Box::new(self.syntax), Vec::from_iter(parsed));
            self.depth += 1;
        }
        self
    }

    fn event((event, misfit): (ast::Event, Misfit)) -> Self {
        let window = ast::Window { event, lower: None, upper: None };
        Self { syntax: ast::Formula::Window(Box::new(window)), depth: 0, misfit }
    }

    fn edge(mut self, edge: Edge, side: fn(&mut ast::Window) -> &mut Option<ast::Edge>) -> Self {
        self.misfit.absorb(edge.misfit);
        match &mut self.syntax {
            ast::Formula::Window(window) => *side(window) = Some(edge.syntax),
            other => self.misfit.require(
                false,
                &other.to_string(),
                "a single event, so it cannot have a window",
            ),
        }
        self
    }

    fn chain(mut self, connective: Connective, other: Formula) -> Self {
        let is_same_chain = matches!(self.syntax, ast::Formula::Chain(own, _) if own == connective);
        let depth = (self.depth + usize::from(!is_same_chain)).max(other.depth + 1);
        if depth > DEEPEST {
            return if self.depth > other.depth { self } else { other };
        }
        self.misfit.absorb(other.misfit);
        let mut operands = match self.syntax {
            ast::Formula::Chain(_, operands) if is_same_chain => operands,
            first => vec![first],
        };
        operands.push(other.syntax);
        Self { syntax: ast::Formula::Chain(connective, operands), depth, misfit: self.misfit }
    }
}

fn message(name: &str) -> (ast::Event, Misfit) {
    let mut misfit = Misfit::default();
    let (protocol, bare) = match name.split_once('/') {
        Some((protocol, bare)) => (Some(protocol), bare),
        None => (None, name),
    };
    let fits = is_word(bare) && protocol.is_none_or(|protocol| protocol.split(' ').all(is_word));
    misfit.require(fits, name, "the name of a message");
    (ast::Event::Message { protocol: protocol.map(Into::into), name: bare.into() }, misfit)
}

fn lifecycle(state: State, commitment: &str) -> (ast::Event, Misfit) {
    let mut misfit = Misfit::default();
    (ast::Event::Lifecycle(state, misfit.name(commitment)), misfit)
}

fn ticks(count: i64) -> ast::Offset {
    let size = count.unsigned_abs();
    let quantity = ast::Quantity {
        written: size.to_string().as_str().into(),
        amount: Amount::Ticks(size.into()),
    };
    ast::Offset { negative: count < 0, quantity }
}

/// One end of the window in which an event must occur, for [`Formula`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Edge {
    syntax: ast::Edge,
    misfit: Misfit,
}

impl Edge {
    /// A fixed time, in ticks.
    pub fn time(ticks: i64) -> Self {
        Self { syntax: ast::Edge::Time(self::ticks(ticks)), misfit: Misfit::default() }
    }

    /// This many ticks after a message; before it, if negative.
    pub fn message(name: &str, offset: i64) -> Self {
        Self::from_event(message(name), offset)
    }

    /// This many ticks after a lifecycle event of another commitment; before it, if negative.
    pub fn state(state: State, commitment: &str, offset: i64) -> Self {
        Self::from_event(lifecycle(state, commitment), offset)
    }

    fn from_event((event, misfit): (ast::Event, Misfit), offset: i64) -> Self {
        Self { syntax: ast::Edge::Event(event, Some(ticks(offset))), misfit }
    }
}
