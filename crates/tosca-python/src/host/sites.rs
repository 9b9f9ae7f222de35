//! Where a host keeps its journal, and how its packets travel.

use std::path::PathBuf;
use std::time::Duration;

use pyo3::prelude::*;

/// A site on one machine. Each host has a journal in `folder`, and the hosts on this object can reach each other.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct Embedded(pub tosca_host::Embedded);

#[pymethods]
impl Embedded {
    #[new]
    fn new(folder: PathBuf) -> Self {
        Self(tosca_host::Embedded::new(folder))
    }
}

/// A site on a NATS server or cluster with JetStream. Hosts of one party and role there are replicas.
///
/// `servers` is one URL, or several with commas between. `login` is a user and a password, and
/// `client_certificate` is a certificate and its key. Certificates are PEM files, and require TLS.
///
/// `lease` is how long a replica may go unheard before the others take over, by default 10 seconds.
/// `timeout` is how long starting or sending keeps trying, by default 30 seconds. `copies` is how many
/// servers keep a new journal, by default three in a cluster.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct Nats(pub tosca_host::Nats);

#[pymethods]
impl Nats {
    #[new]
    #[pyo3(signature = (
        servers, *, login = None, credentials_file = None, root_certificates = None, client_certificate = None,
        lease = None, timeout = None, copies = None,
    ))]
    fn new(
        servers: &str,
        login: Option<(String, String)>,
        credentials_file: Option<PathBuf>,
        root_certificates: Option<PathBuf>,
        client_certificate: Option<(PathBuf, PathBuf)>,
        lease: Option<Duration>,
        timeout: Option<Duration>,
        copies: Option<usize>,
    ) -> Self {
        let mut site = tosca_host::Nats::new(servers);
        if let Some((user, password)) = login {
            site = site.login(&user, &password);
        }
        if let Some(path) = credentials_file {
            site = site.credentials_file(path);
        }
        if let Some(path) = root_certificates {
            site = site.root_certificates(path);
        }
        if let Some((certificate, key)) = client_certificate {
            site = site.client_certificate(certificate, key);
        }
        if let Some(length) = lease {
            site = site.lease(length);
        }
        if let Some(length) = timeout {
            site = site.timeout(length);
        }
        if let Some(count) = copies {
            site = site.copies(count);
        }
        Self(site)
    }

    /// How a party's name is written in subjects, and so in a server's permissions.
    #[staticmethod]
    fn subject_token(party: &str) -> String {
        tosca_host::Nats::subject_token(party)
    }
}
