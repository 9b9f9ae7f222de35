//! NATS servers of our own, on free ports of the loopback interface, under `parties.conf`.

use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, io, thread};

use crate::{Failure, Process};

const PARTIES: [&str; 4] = ["shop", "north", "bank", "van"];

/// Another process may take a port between our choosing it and a server's binding it.
const ATTEMPTS: usize = 3;
const TIME_TO_START: Duration = Duration::from_secs(30);

/// One server with JetStream, or a cluster of several. They are killed when this is dropped.
pub struct Servers {
    /// By the name that each has in the cluster.
    running: BTreeMap<String, Server>,
}

struct Server {
    address: SocketAddr,
    _process: Process,
}

impl Servers {
    /// Returns once all are listening. Their files go in `folder`.
    pub fn start(count: usize, folder: &Path) -> Result<Self, Failure> {
        let program = find_program()?;
        let mut attempt = 1;
        loop {
            match Self::try_to_start(&program, count, &folder.join(format!("nats-{attempt}"))) {
                Err(_) if attempt < ATTEMPTS => attempt += 1,
                outcome => return outcome,
            }
        }
    }

    fn try_to_start(program: &Path, count: usize, folder: &Path) -> Result<Self, Failure> {
        fs::create_dir_all(folder)?;
        fs::write(folder.join("parties.conf"), include_str!("../cluster/parties.conf"))?;
        let addresses = free_addresses(2 * count)?;
        let (for_clients, routes) = addresses.split_at(count);
        let mut running = BTreeMap::new();
        for (index, &address) in for_clients.iter().enumerate() {
            let name = format!("server-{}", index + 1);
            let mut configuration = format!(
                "server_name: {name}\nlisten: \"{address}\"\nlog_file: {name}.log\n\
                 jetstream {{ store_dir: {name} }}\ninclude parties.conf\n"
            );
            if count > 1 {
                configuration += &cluster_block(routes[index], routes);
            }
            fs::write(folder.join(format!("{name}.conf")), configuration)?;

            let mut command = Command::new(program);
            command.current_dir(folder).args(["-c", &format!("{name}.conf")]);
            for party in PARTIES {
                command.env(format!("{}_PASSWORD", party.to_uppercase()), Self::password(party));
            }
            running.insert(name, Server { address, _process: Process::start(&mut command)? });
        }
        for name in running.keys() {
            let log = folder.join(format!("{name}.log"));
            wait_for_line(&log, "Listening for client connections")?;
            if count > 1 {
                wait_for_line(&log, "Listening for route connections")?;
            }
        }
        Ok(Self { running })
    }

    /// The servers last only for one run, and only this machine can reach them.
    pub fn password(party: &str) -> String {
        format!("password-of-{party}")
    }

    /// The URLs of those that are running, with commas between.
    pub fn urls(&self) -> String {
        let urls = self.running.values().map(|server| format!("nats://{}", server.address));
        Vec::from_iter(urls).join(",")
    }

    /// Kills one without warning.
    pub fn kill(&mut self, name: &str) -> Result<(), Failure> {
        self.running.remove(name).ok_or_else(|| format!("no server `{name}` is running"))?;
        Ok(())
    }
}

/// Debian puts it in `/usr/sbin`, which is not on every user's path.
fn find_program() -> Result<PathBuf, Failure> {
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&path).chain([PathBuf::from("/usr/sbin")]);
    let found = folders.map(|folder| folder.join("nats-server")).find(|file| file.is_file());
    Ok(std::path::absolute(found.ok_or("this needs `nats-server`, on the path or in /usr/sbin")?)?)
}

/// All are held until the last is chosen, so that they differ.
fn free_addresses(count: usize) -> io::Result<Vec<SocketAddr>> {
    let listeners: io::Result<Vec<_>> =
        (0..count).map(|_| TcpListener::bind("127.0.0.1:0")).collect();
    listeners?.iter().map(TcpListener::local_addr).collect()
}

fn cluster_block(own: SocketAddr, all: &[SocketAddr]) -> String {
    let routes = Vec::from_iter(all.iter().map(|route| format!("\"nats://{route}\""))).join(", ");
    format!("cluster {{ name: example, listen: \"{own}\", routes: [{routes}] }}\n")
}

fn wait_for_line(log: &Path, line: &str) -> Result<(), Failure> {
    let start = Instant::now();
    loop {
        // The file is missing until the server has made it.
        let text = fs::read_to_string(log).unwrap_or_default();
        if text.contains("[FTL]") || start.elapsed() > TIME_TO_START {
            return Err(format!("`nats-server` did not start:\n{text}").into());
        }
        if text.contains(line) {
            return Ok(());
        }
        thread::sleep(Duration::from_millis(20));
    }
}
