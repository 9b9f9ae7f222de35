//! What every observer of some commitments shares.

use std::sync::{Arc, OnceLock};

use cupid_eval::Schedule;
use cupid_plan::Plan;
use cupid_syntax::{CommitmentId, Commitments};
use tosca_history::{Catalog, Layout};
use tosca_source::{Code, Error, Limits, Problem};
use tosca_types::Key;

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

    /// Fails if a key names a parameter that no schema has.
    pub fn check_key(&self, key: &Key) -> Result<(), Problem> {
        let is_unknown = |name: &&str| self.catalog().attribute(name).is_none();
        let Some(name) = key.values().map(|pair| pair.0).find(is_unknown) else { return Ok(()) };
        let vocabulary = &self.model.vocabulary;
        let attributes = vocabulary.schema_ids().flat_map(|schema| &vocabulary[schema].attributes);
        let problem = Problem::error(
            Code::UnknownParameter,
            format!("`{name}` is not a parameter of any message"),
        );
        Err(problem.suggest(name, attributes.map(|&attribute| &*vocabulary[attribute])))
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
