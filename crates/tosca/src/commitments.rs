//! Checked Cupid commitments.

use std::fmt;
use std::sync::Arc;

use tosca_runtime::Contract;

use crate::{CommitmentsBuilder, Diagnostic, Dialect, Error, Protocol, Reader};

/// Cupid commitments, with the protocol or `schema` block that declares their events.
///
/// They display as Cupid, and are cheap to clone.
#[derive(Clone)]
pub struct Commitments {
    pub(crate) contract: Arc<Contract>,
    pub(crate) syntax: Arc<cupid_syntax::ast::File>,
    pub(crate) protocol: Option<Protocol>,
}

impl Commitments {
    /// Reads commitments over the messages of `protocol`. [`Reader`] has the options.
    pub fn parse(cupid: impl AsRef<[u8]>, protocol: &Protocol) -> Result<Self, Error> {
        Reader::new().limits(protocol.limits).commitments("<cupid>", cupid, protocol)
    }

    /// Reads commitments that start with a `schema` block. They can be tracked and turned into
    /// SQL, but there is no protocol to add forwards to.
    pub fn parse_with_schema(cupid: impl AsRef<[u8]>) -> Result<Self, Error> {
        Reader::new().commitments_with_schema("<cupid>", cupid)
    }

    /// Starts commitments over `protocol` in code, without text.
    pub fn builder(protocol: &Protocol) -> CommitmentsBuilder {
        CommitmentsBuilder::new(protocol)
    }

    /// Their names, in the order written.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let model = &self.contract.model;
        model.named.iter().map(|&id| &*model[id].name)
    }

    /// What looks like a slip in their own text, such as a duration that follows no event.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.contract.model.warnings
    }

    /// Looks for clauses that can never be met or missed. Synthesis does this too.
    pub fn check(&self) -> Vec<Diagnostic> {
        let Contract { model, plan, limits, .. } = &*self.contract;
        let mut found = tosca_source::Diagnostics::new(limits);
        tosca_compose::check_clauses(model, plan, &mut found);
        found.finish().unwrap_or_else(|error| unreachable!("these are only warnings: {error}"))
    }

    /// A script that makes a table for each message and a view for each lifecycle event. Running
    /// it again, or a newer one, keeps the data and renews the views.
    ///
    /// A message's table has a column per parameter, and `tosca_time`. The one row of
    /// `tosca_clock(now)` is the present. The view `<Commitment>_<state>` has the keys, and
    /// `tosca_time`. Fails if the engine would confuse, cut short or reserve a name.
    ///
    /// ```
    /// use tosca::{Commitments, Dialect};
    ///
    /// let commitments = Commitments::parse_with_schema(
    ///     "schema
    ///        Loan(library, reader, id) key id time at
    ///        Return(id) key id time at
    ///      commitment Bring reader to library create Loan discharge Return[, Loan + 3 weeks]",
    /// )?;
    /// assert!(commitments.to_sql(Dialect::Sqlite)?.contains(r#"CREATE VIEW "Bring_violated""#));
    /// # Ok::<(), tosca::Error>(())
    /// ```
    pub fn to_sql(&self, dialect: Dialect) -> Result<String, Error> {
        let Contract { model, plan, limits, .. } = &*self.contract;
        let parameters = self.protocol.iter().flat_map(|protocol| &protocol.flat.parameters);
        let tags: Vec<_> = parameters.map(|parameter| &parameter.tags[..]).collect();
        cupid_sql::script(model, plan, &tags, dialect, limits)
    }
}

impl fmt::Display for Commitments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&cupid_syntax::print(&self.syntax))
    }
}

impl fmt::Debug for Commitments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Commitments").field(&Vec::from_iter(self.names())).finish()
    }
}
