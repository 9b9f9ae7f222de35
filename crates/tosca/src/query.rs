//! Questions about the finished runs of a protocol.

use std::sync::Arc;

use tosca_source::Source;

use crate::{Diagnostic, Error, Limit, Protocol, Reader, Run, Stop, Verifier};

/// A question about what a finished run has in it, and in what order.
///
/// ```
/// use tosca::{Protocol, Query};
///
/// let shop = Protocol::parse(
///     "Shop {
///        roles Buyer, Seller
///        parameters out id key, out payment, out parcel
///        Buyer -> Seller: order[out id]
///        Buyer -> Seller: pay[in id, out payment]
///        Seller -> Buyer: ship[in id, out parcel]
///      }",
/// )?;
/// let answer = Query::parse("pay . ship", &shop)?.answer();
/// assert_eq!((answer.some(), answer.all()), (Some(true), Some(false)));
/// println!("The seller may ship first:\n{}", answer.counterexample().unwrap());
/// # Ok::<(), tosca::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Query {
    pub(crate) query: Arc<tosca_question::Query>,
    pub(crate) protocol: Protocol,
}

impl Query {
    /// Reads a query about `protocol`. [`Reader::query`] has the limits.
    pub fn parse(text: impl AsRef<[u8]>, protocol: &Protocol) -> Result<Self, Error> {
        Reader::new().limits(protocol.limits).query("<query>", text, protocol)
    }

    /// What probably does not mean what it seems to.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.query.warnings
    }

    /// Answers it within the default budget. [`Verifier::answer`] has the options.
    pub fn answer(&self) -> Answer {
        Verifier::new().answer(self)
    }
}

impl Reader {
    /// Reads a query about `protocol`. `name` is for diagnostics.
    pub fn query(
        &self,
        name: &str,
        text: impl AsRef<[u8]>,
        protocol: &Protocol,
    ) -> Result<Query, Error> {
        let source = Source::decode(name, text.as_ref(), self.limits.get(Limit::FileSize))?;
        let query = tosca_question::Query::read(&source, &protocol.flat, &self.limits)?;
        Ok(Query { query: Arc::new(query), protocol: protocol.clone() })
    }
}

impl Verifier {
    /// Answers a query, for one instance of each sub-key.
    pub fn answer(&self, query: &Query) -> Answer {
        let protocol = &query.protocol.flat;
        let found = tosca_question::answer(&query.query, protocol, &self.budget);
        let [example, counterexample] = [found.example, found.counterexample]
            .map(|steps| Ok(steps?.map(|steps| Run { protocol: protocol.clone(), steps })));
        Answer { example, counterexample }
    }
}

/// Which finished runs a [`Query`] is true of.
#[derive(Clone, Debug)]
pub struct Answer {
    example: Result<Option<Run>, Stop>,
    counterexample: Result<Option<Run>, Stop>,
}

impl Answer {
    /// Whether it is true of some run. `None` if undecided.
    pub fn some(&self) -> Option<bool> {
        self.example.as_ref().ok().map(Option::is_some)
    }

    /// Whether it is true of every run. `None` if undecided.
    pub fn all(&self) -> Option<bool> {
        // There is always a finished run, so what is true of none is not true of all.
        self.counterexample.as_ref().ok().map(Option::is_none).or(self.some().filter(|&some| !some))
    }

    /// A run of which it is true.
    pub fn example(&self) -> Option<&Run> {
        self.example.as_ref().ok()?.as_ref()
    }

    /// A run of which it is false.
    pub fn counterexample(&self) -> Option<&Run> {
        self.counterexample.as_ref().ok()?.as_ref()
    }

    /// Why the search ended early, if it did.
    pub fn stop(&self) -> Option<Stop> {
        self.example.as_ref().and(self.counterexample.as_ref()).err().copied()
    }
}
