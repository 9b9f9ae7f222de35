//! What every observer of some commitments shares.

use std::sync::{Arc, OnceLock};

use cupid_eval::Schedule;
use cupid_plan::Plan;
use cupid_syntax::{CommitmentId, Commitments};
use tosca_history::{Catalog, Layout};
use tosca_source::{Error, Limits};

/// Commitments and their plan. The rest is built when first needed, which synthesis never does.
pub struct Contract {
    pub model: Commitments,
    pub plan: Plan,
    pub limits: Limits,
    catalog: OnceLock<Catalog>,
    layout: OnceLock<Arc<Layout>>,
    everything: OnceLock<Arc<Schedule>>,
}

impl Contract {
    pub fn new(model: Commitments, limits: Limits) -> Result<Self, Error> {
        Ok(Self {
            plan: cupid_plan::lower(&model, &limits)?,
            model,
            limits,
            catalog: OnceLock::new(),
            layout: OnceLock::new(),
            everything: OnceLock::new(),
        })
    }

    pub fn catalog(&self) -> &Catalog {
        self.catalog.get_or_init(|| Catalog::new(self.model.vocabulary.clone(), &self.limits))
    }

    pub fn layout(&self) -> Arc<Layout> {
        self.layout.get_or_init(|| Arc::new(Layout::new(&self.model.vocabulary))).clone()
    }

    pub fn schedule(&self, tracked: &[CommitmentId]) -> Arc<Schedule> {
        Arc::new(Schedule::new(&self.model, &self.plan, tracked))
    }

    pub fn schedule_of_everything(&self) -> Arc<Schedule> {
        self.everything.get_or_init(|| self.schedule(&self.model.named)).clone()
    }
}
