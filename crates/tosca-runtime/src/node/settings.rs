//! How much a node tolerates, and how long it waits.

use std::time::Duration;

use cupid_syntax::time::Tick;

use super::accounts::Usage;

/// Times are in ticks.
#[derive(Clone, Copy, Debug)]
pub struct NodeSettings {
    pub grace: u64,
    pub skew: u64,
    pub first_retry: u64,
    pub longest_retry: u64,
    pub patience: u64,
    /// For each party.
    pub quota: Usage,
}

impl NodeSettings {
    pub fn new(tick: Tick) -> Self {
        let seconds = |count| tick.covering(Duration::from_secs(count));
        Self {
            grace: 0,
            skew: seconds(30),
            first_retry: seconds(1),
            longest_retry: seconds(60),
            patience: seconds(300),
            quota: Usage { enactments: 50_000, instances: 100_000, bytes: 128 << 20 },
        }
    }
}
