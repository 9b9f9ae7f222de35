//! How to reach NATS, and how long to wait for it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::names;

/// A site on a NATS server or cluster with JetStream.
///
/// Each host makes its own connection, and must log in as its own party. Hosts of one party and role,
/// in any processes, are replicas: they share its enactments, and take over from each other.
#[derive(Clone)]
#[must_use]
pub struct Nats {
    pub(super) servers: String,
    pub(super) login: Option<(String, String)>,
    pub(super) credentials_file: Option<PathBuf>,
    pub(super) root_certificates: Option<PathBuf>,
    pub(super) client_certificate: Option<(PathBuf, PathBuf)>,
    pub(super) lease: Duration,
    pub(super) timeout: Duration,
    pub(super) copies: Option<usize>,
}

impl Nats {
    /// `servers` is one URL or several with commas between, such as `nats://user:password@host:4222`.
    /// The scheme `tls` requires TLS.
    pub fn new(servers: &str) -> Self {
        Self {
            servers: servers.to_owned(),
            login: None,
            credentials_file: None,
            root_certificates: None,
            client_certificate: None,
            lease: Duration::from_secs(10),
            timeout: Duration::from_secs(30),
            copies: None,
        }
    }

    /// Logs in with a password, in place of any in the URL.
    pub fn login(mut self, user: &str, password: &str) -> Self {
        self.login = Some((user.to_owned(), password.to_owned()));
        self
    }

    /// Logs in with a `.creds` file.
    pub fn credentials_file(mut self, path: impl AsRef<Path>) -> Self {
        self.credentials_file = Some(path.as_ref().to_owned());
        self
    }

    /// Requires TLS, and trusts the certificates in a PEM file.
    pub fn root_certificates(mut self, path: impl AsRef<Path>) -> Self {
        self.root_certificates = Some(path.as_ref().to_owned());
        self
    }

    /// Requires TLS, and presents a certificate. Both files are PEM.
    pub fn client_certificate(
        mut self,
        certificate: impl AsRef<Path>,
        key: impl AsRef<Path>,
    ) -> Self {
        self.client_certificate = Some((certificate.as_ref().to_owned(), key.as_ref().to_owned()));
        self
    }

    /// Sets how long a replica may go unheard before the others take over, by default 10 seconds.
    /// It must be from a tenth of a second to a day. If it is shorter than the servers take to elect a
    /// leader, every replica reads its journals again after an election.
    pub fn lease(mut self, length: Duration) -> Self {
        self.lease = length;
        self
    }

    /// Sets how long starting or sending keeps trying while JetStream or a bucket is unavailable, by
    /// default 30 seconds. It should be longer than the lease, so that a send outlasts a takeover.
    pub fn timeout(mut self, length: Duration) -> Self {
        self.timeout = length;
        self
    }

    /// Sets how many servers keep a copy of the journal, when that is first made. By default it is
    /// three in a cluster, and otherwise one.
    pub fn copies(mut self, count: usize) -> Self {
        self.copies = Some(count);
        self
    }

    /// How a party's name is written in subjects, and so in a server's permissions.
    ///
    /// ```
    /// assert_eq!(tosca_host::Nats::subject_token("north.example"), "north_2Eexample");
    /// ```
    pub fn subject_token(party: &str) -> String {
        names::escape(party)
    }
}

/// It leaves out the servers too, since a URL may have a password.
impl fmt::Debug for Nats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Nats")
            .field("lease", &self.lease)
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}
