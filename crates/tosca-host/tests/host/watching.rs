//! Ways to wait for a host, and to see what it warns of.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tosca_host::{Host, HostBuilder, Turn, Warning, WarningKind};

/// Only a test that is failing waits this long.
const PATIENCE: Duration = Duration::from_secs(90);

pub(crate) async fn soon<T>(what: &str, future: impl Future<Output = T>) -> T {
    let outcome = tokio::time::timeout(PATIENCE, future).await;
    outcome.unwrap_or_else(|_| panic!("it never came about that {what}"))
}

pub(crate) async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    soon(what, async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    })
    .await;
}

pub(crate) async fn next_turn(host: &Host) -> Turn {
    soon("a turn comes", host.next_turn()).await.unwrap().expect("the host is running")
}

#[derive(Clone, Default)]
pub(crate) struct Warnings(Arc<Mutex<Vec<Warning>>>);

impl Warnings {
    pub(crate) fn watch(&self, builder: HostBuilder) -> HostBuilder {
        let warnings = self.clone();
        builder.on_warning(move |warning| warnings.0.lock().unwrap().push(warning.clone()))
    }

    pub(crate) fn all(&self) -> Vec<String> {
        self.0.lock().unwrap().iter().map(Warning::to_string).collect()
    }

    /// Returns once there has been a warning of this kind that has these words.
    pub(crate) async fn expect(&self, kind: WarningKind, words: &str) {
        let fits =
            |warning: &Warning| warning.kind() == kind && warning.to_string().contains(words);
        let what = format!("there is a warning of {kind:?} with `{words}`");
        until(&what, async || self.0.lock().unwrap().iter().any(fits)).await;
    }
}

#[track_caller]
pub(crate) fn assert_error(error: &tosca_host::Error, kind: tosca_host::ErrorKind, words: &str) {
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}
