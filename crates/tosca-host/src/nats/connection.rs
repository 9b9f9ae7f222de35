//! Connects to NATS, and makes the stream and the store if they are not there.

use std::error::Error as StdError;
use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::stream::{self, DiscardPolicy, Stream};
use async_nats::jetstream::{self, Context, kv};
use async_nats::{Client, ConnectOptions, Event, ServerAddr};
use tokio::time::Instant;

use super::Nats;
use super::subjects::Subjects;
use crate::settings::Settings;
use crate::{Error, ErrorKind, WarningKind};

/// A request that takes longer was most likely lost with a server, and is better made again.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
pub(super) const RETRY_PAUSE: Duration = Duration::from_millis(100);

/// The client drops what arrives for a subscription that has this many messages waiting.
const MESSAGES_WAITING: usize = 8_192;

pub(super) type Failure = Box<dyn StdError + Send + Sync>;

pub(super) struct Connection {
    pub site: Nats,
    pub settings: Arc<Settings>,
    pub subjects: Subjects,
    pub client: Client,
    pub jetstream: Context,
    pub journals: Stream,
    pub leases: kv::Store,
}

impl Connection {
    pub(super) async fn open(site: Nats, settings: Arc<Settings>) -> Result<Self, Error> {
        let limits = Duration::from_millis(100)..=Duration::from_secs(86_400);
        if !limits.contains(&site.lease) || !limits.contains(&site.timeout) {
            return Err(Error::new(
                ErrorKind::Setup,
                "the lease and the timeout must be from a tenth of a second to a day",
            ));
        }
        let client = connect(&site, settings.clone()).await?;
        let mut jetstream = jetstream::new(client.clone());
        jetstream.set_timeout(REQUEST_TIMEOUT);
        let subjects = Subjects::new(&settings);
        let copies =
            site.copies.unwrap_or(if client.server_info().cluster.is_some() { 3 } else { 1 });

        // A cluster that has just started has no leader yet.
        let deadline = Instant::now() + site.timeout;
        loop {
            match prepare(&jetstream, &settings, &subjects, copies).await {
                Ok((journals, leases)) => {
                    return Ok(Self {
                        site,
                        settings,
                        subjects,
                        client,
                        jetstream,
                        journals,
                        leases,
                    });
                }
                Err(_) if Instant::now() < deadline => tokio::time::sleep(RETRY_PAUSE).await,
                Err(cause) => {
                    let text = format!(
                        "{} cannot use JetStream, which the server must have on for its account: {cause}",
                        settings.title()
                    );
                    return Err(Error::new(ErrorKind::Unavailable, text));
                }
            }
        }
    }

    /// A name that no other process has.
    pub(super) fn unique_name(&self) -> String {
        self.client.new_inbox().trim_start_matches("_INBOX.").to_owned()
    }
}

async fn connect(site: &Nats, settings: Arc<Settings>) -> Result<Client, Error> {
    let servers: Result<Vec<ServerAddr>, _> =
        site.servers.split(',').map(|server| server.trim().parse()).collect();
    let servers = servers.map_err(|cause| {
        Error::new(ErrorKind::Setup, format!("this is not the address of a NATS server: {cause}"))
    })?;
    let title = settings.title();
    let options = options(site, &servers)
        .await?
        .name(format!("tosca {}", settings.journal_name()))
        .event_callback(move |event| {
            warn_of(&settings, &event);
            std::future::ready(())
        });
    options.connect(&servers).await.map_err(|cause| {
        let places: Vec<_> =
            servers.iter().map(|server| format!("{}:{}", server.host(), server.port())).collect();
        Error::new(
            ErrorKind::Unavailable,
            format!("{title} cannot connect to NATS at {}: {cause}", places.join(", ")),
        )
    })
}

async fn options(site: &Nats, servers: &[ServerAddr]) -> Result<ConnectOptions, Error> {
    // A server that has died without closing its connections is noticed by the pings that it misses.
    let mut options = ConnectOptions::new()
        .ping_interval(site.lease.max(REQUEST_TIMEOUT) / 2)
        .subscription_capacity(MESSAGES_WAITING);
    let in_url = servers
        .iter()
        .find_map(|server| Some((decoded(server.username()?), decoded(server.password()?))));
    if let Some((user, password)) = site.login.clone().or(in_url) {
        options = options.user_and_password(user, password);
    }
    if let Some(path) = &site.credentials_file {
        let unread = |cause| {
            Error::new(
                ErrorKind::Setup,
                format!("the credentials in {path:?} cannot be read: {cause}"),
            )
        };
        options = options.credentials_file(path).await.map_err(unread)?;
    }
    if let Some(path) = &site.root_certificates {
        options = options.require_tls(true).add_root_certificates(path.clone());
    }
    if let Some((certificate, key)) = &site.client_certificate {
        options =
            options.require_tls(true).add_client_certificate(certificate.clone(), key.clone());
    }
    Ok(options)
}

fn decoded(part_of_url: &str) -> String {
    percent_encoding::percent_decode_str(part_of_url).decode_utf8_lossy().into_owned()
}

fn warn_of(settings: &Settings, event: &Event) {
    let text = match event {
        Event::Disconnected => {
            "the connection to NATS is lost, and the host waits for it to come back".to_owned()
        }
        Event::ServerError(error) => format!("the NATS server says: {error}"),
        // What a busy host drops is sent again, and failed attempts to reconnect would only repeat the above.
        _ => return,
    };
    settings.warn(WarningKind::Transport, text);
}

async fn prepare(
    jetstream: &Context,
    settings: &Settings,
    subjects: &Subjects,
    copies: usize,
) -> Result<(Stream, kv::Store), Failure> {
    let name = format!("tosca_{}", settings.journal_name());
    let journals = stream::Config {
        name: name.clone(),
        subjects: vec![subjects.journal("*")],
        num_replicas: copies,
        // If an operator sets a limit, reaching it must stop the host, and not drop the oldest lines.
        discard: DiscardPolicy::New,
        ..stream::Config::default()
    };
    let journals = jetstream.get_or_create_stream(journals).await?;
    let leases = match jetstream.get_key_value(&name).await {
        Ok(store) => store,
        Err(_) => {
            jetstream
                .create_key_value(kv::Config {
                    bucket: name,
                    history: 1,
                    num_replicas: copies,
                    ..kv::Config::default()
                })
                .await?
        }
    };
    Ok((journals, leases))
}
