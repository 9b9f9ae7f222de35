//! Connects to NATS, and makes the stream and the store if they are not there.

use std::error::Error as StdError;
use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::stream::{self, DiscardPolicy, Stream};
use async_nats::jetstream::{self, Context, kv};
use async_nats::{Client, ConnectErrorKind, ConnectOptions, Event, ServerAddr};
use futures_util::StreamExt;
use tokio::time::Instant;

use super::Nats;
use super::subjects::Subjects;
use crate::settings::Settings;
use crate::{Error, ErrorKind, WarningKind};

/// A request that takes longer was most likely lost with a server, and is better made again.
pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
const PROBE_TIMEOUT: Duration = Duration::from_secs(10);
pub(super) const RETRY_PAUSE: Duration = Duration::from_millis(100);

/// The client drops what arrives for a subscription that has this many messages waiting.
const MESSAGES_WAITING: usize = 8_192;

pub(super) type Failure = Box<dyn StdError + Send + Sync>;

/// Gives up on some requests after a time.
///
/// The client's own timeout starts only once a request is in its queue. While the server is away that
/// queue fills up, and a request would then wait for as long as the outage lasts.
pub(super) async fn within<T>(
    limit: Duration,
    requests: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    tokio::time::timeout(limit, requests).await.map_err(|_| "NATS does not answer")?
}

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
        if within(
            site.timeout.clamp(REQUEST_TIMEOUT, PROBE_TIMEOUT),
            hear_itself(&client, subjects.probe()),
        )
        .await
        .is_err()
        {
            let text = format!(
                "{} does not hear itself on NATS, so its login is probably another party's",
                settings.title()
            );
            return Err(Error::new(ErrorKind::Setup, text));
        }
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
    if servers.iter().any(|server| server.host().is_empty()) {
        return Err(Error::new(ErrorKind::Setup, "the address of a NATS server lacks a host"));
    }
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
        // A caller that tries again while the server is unavailable must not do so for ever.
        let kind = match cause.kind() {
            ConnectErrorKind::Authentication
            | ConnectErrorKind::AuthorizationViolation
            | ConnectErrorKind::Configuration => ErrorKind::Setup,
            _ => ErrorKind::Unavailable,
        };
        Error::new(
            kind,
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

/// A server does not fail a call that its permissions forbid. The message just never arrives.
async fn hear_itself(client: &Client, subject: String) -> Result<(), Failure> {
    let mut subscription = client.subscribe(subject.clone()).await?;
    client.publish(subject, "".into()).await?;
    subscription.next().await.ok_or("the connection is closed")?;
    Ok(())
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
    // A store is a stream of this shape. The client's own way to make one first asks about the account,
    // and cannot read the answer of a server before version 2.10.
    let leases = stream::Config {
        name: format!("KV_{name}"),
        subjects: vec![format!("$KV.{name}.>")],
        num_replicas: copies,
        max_messages_per_subject: 1,
        discard: DiscardPolicy::New,
        allow_rollup: true,
        deny_delete: true,
        // A direct read may be answered by a server that is behind.
        allow_direct: false,
        ..stream::Config::default()
    };
    jetstream.get_or_create_stream(leases).await?;
    Ok((journals, jetstream.get_key_value(name).await?))
}
