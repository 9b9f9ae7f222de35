//! Replaying a log through every role.

use tosca_audit::{AuditOptions, Outcome, audit};
use tosca_explain::{Arrow, Sequence};

use crate::log::TimeStyle;

use crate::{Clock, Diagnostic, Error, Log, Misalignment, Remedy, Synthesis, View};

/// Runs every role of a synthesized protocol over a log of who sent and received what.
///
/// ```
/// use tosca::{Auditor, Commitments, Log, Protocol};
///
/// let protocol = Protocol::parse(
///     "Sale { roles Buyer, Seller, Bank  parameters out id key, out sum, out parcel
///        Seller -> Buyer: offer[out id]
///        Buyer -> Bank: pay[in id, out sum]
///        Seller -> Buyer: ship[in id, out parcel] }",
/// )?;
/// let cupid = "commitment Deliver Seller to Buyer create offer detach pay discharge ship";
/// let synthesis = tosca::synthesize(&Commitments::parse(cupid, &protocol)?)?;
/// let log = Log::parse(
///     r#"{"time": 1, "role": "Seller", "action": "send", "message": "offer", "values": {"id": 7}}
///        {"time": 2, "role": "Buyer", "action": "receive", "message": "offer", "values": {"id": 7}}
///        {"time": 3, "role": "Buyer", "action": "send", "message": "pay", "values": {"id": 7, "sum": 5}}"#,
/// )?;
///
/// let audit = Auditor::new().audit(&synthesis, &log)?;
/// assert!(audit.breach().is_none());
/// let (misalignment, remedies) = audit.misalignments().next().unwrap();
/// assert_eq!(misalignment.to_string(), "Deliver(id=7) is detached at 3 for Buyer, but not for Seller");
/// assert_eq!(remedies[0].message(), "fwdBuyerSellerPay");
/// # Ok::<(), tosca::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Auditor {
    options: AuditOptions,
}

impl Auditor {
    /// On the [`Clock::Sent`] clock, to the end of the log.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets which time a received message counts as having occurred at.
    #[must_use]
    pub fn clock(mut self, clock: Clock) -> Self {
        self.options.clock = clock;
        self
    }

    /// Judges at this time, skipping later events.
    #[must_use]
    pub fn at(mut self, time: i64) -> Self {
        self.options.at = Some(time);
        self
    }

    /// Sets whether each message arrives as it is sent, for a log that has no receptions. An event
    /// then needs no role or action.
    #[must_use]
    pub fn assume_delivery(mut self, assume: bool) -> Self {
        self.options.assume_delivery = assume;
        self
    }

    /// Runs the log in the order of its lines. Fails if an event lacks its role or action; a line
    /// that breaks the protocol is a finding, not an error.
    pub fn audit(&self, synthesis: &Synthesis, log: &Log) -> Result<Audit, Error> {
        Ok(Audit {
            outcome: audit(synthesis.deployment(), &log.inner, self.options)?,
            synthesis: synthesis.clone(),
            times: log.times,
        })
    }
}

/// What an [`Auditor`] found.
#[derive(Debug)]
pub struct Audit {
    outcome: Outcome,
    synthesis: Synthesis,
    times: TimeStyle,
}

impl Audit {
    /// The first line that breaks the protocol. The rest of the audit is of the lines before it.
    pub fn breach(&self) -> Option<&Diagnostic> {
        self.outcome.breach.as_ref()
    }

    /// As [`Log::track_with_warnings`] gives.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.outcome.warnings
    }

    /// The time at which the views were taken.
    pub fn time(&self) -> i64 {
        self.outcome.now
    }

    /// What each party to a commitment infers.
    pub fn views(&self) -> &[View] {
        &self.outcome.views
    }

    /// Each misalignment, with the forwards and deliveries that would end it. There are none if no
    /// transmission would, as can happen under the paper's rules or the observed clock.
    pub fn misalignments(&self) -> impl ExactSizeIterator<Item = (&Misalignment, &[Remedy])> {
        self.outcome
            .misalignments
            .iter()
            .map(|(misalignment, remedies)| (misalignment, &remedies[..]))
    }

    /// The log as a Mermaid sequence diagram, with the breach and each misalignment marked.
    pub fn to_mermaid(&self) -> String {
        let protocol = &self.synthesis.0.result.output;
        let arrows = self.outcome.steps.iter().map(|step| Arrow {
            remark: None,
            role: step.role,
            action: step.action,
            message: step.message,
            instance: step.instance,
            label: format!(
                "{}({}) at {}",
                protocol[step.message].name,
                step.key,
                self.times.show(step.time)
            ),
        });
        let mut diagram = Sequence::new(protocol, &Vec::from_iter(arrows));
        if let Some(breach) = self.breach() {
            diagram.mark_breach(breach);
        }
        for (misalignment, remedies) in self.misalignments() {
            diagram.mark_misalignment(misalignment, remedies);
        }
        diagram.finish()
    }
}
