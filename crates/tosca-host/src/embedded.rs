//! The site that needs no server: journals in a folder, and packets within the process.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};

use tosca::Packet;

use crate::settings::Settings;
use crate::{FileJournal, Inbox, Transport, names};

/// A site on one machine. Each host has a journal in its folder, and the hosts that were started on
/// it, or on its clones, can reach each other.
#[derive(Clone, Debug)]
pub struct Embedded {
    folder: PathBuf,
    pub(crate) transport: InProcess,
}

impl Embedded {
    /// The folder is made when a host starts, if it does not exist.
    pub fn new(folder: impl AsRef<Path>) -> Self {
        Self { folder: folder.as_ref().to_owned(), transport: InProcess::new() }
    }

    pub(crate) fn journal(&self, settings: &Settings) -> FileJournal {
        FileJournal::new(self.folder.join(settings.journal_name() + ".journal"))
    }
}

/// A [`Transport`] between the hosts of one process. Give each host a clone of the same one.
#[derive(Clone, Debug, Default)]
pub struct InProcess {
    /// By party. A party has an inbox for each of its roles in each protocol.
    inboxes: Arc<RwLock<HashMap<String, Vec<Inbox>>>>,
    /// That of the host that has this clone.
    own: Option<Inbox>,
}

impl InProcess {
    /// A transport with no hosts yet.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Transport for InProcess {
    async fn open(&mut self, inbox: Inbox) -> io::Result<()> {
        // No change here can be left half done, so a lock that is poisoned is still good.
        let mut inboxes = self.inboxes.write().unwrap_or_else(PoisonError::into_inner);
        let of_party = inboxes.entry(inbox.party().to_owned()).or_default();
        of_party.retain(|other| !other.packets.is_closed());
        if of_party
            .iter()
            .any(|other| other.role() == inbox.role() && other.protocol() == inbox.protocol())
        {
            let name = names::of_journal(inbox.party(), inbox.protocol(), inbox.role());
            return Err(io::Error::new(
                io::ErrorKind::AddrInUse,
                format!("`{name}` has a host already"),
            ));
        }
        of_party.push(inbox.clone());
        self.own = Some(inbox);
        Ok(())
    }

    fn transmit(&self, to: &str, packet: Packet) {
        let Some(own) = &self.own else { return };
        let inboxes = self.inboxes.read().unwrap_or_else(PoisonError::into_inner);
        let is_addressed = |inbox: &&Inbox| {
            packet.role() == Some(inbox.role()) && inbox.protocol() == own.protocol()
        };
        if let Some(inbox) = inboxes.get(to).into_iter().flatten().find(is_addressed) {
            inbox.deliver(own.party(), packet);
        }
    }
}
