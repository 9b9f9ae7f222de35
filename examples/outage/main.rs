//! Five hosts in five processes, behind a relay that loses packets, killed without warning.
//!
//! `party.rs` is each process, and `udp.rs` shows how to give a host a transport of your own. This
//! file is the bad weather, and the check that it did no harm.

mod party;
mod udp;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use tosca::{Node, Scope, State};
use tosca_examples::Failure;

/// For each buyer.
const ORDERS: usize = 40;
const KILLS: usize = 15;
const LOSS: f64 = 0.3;
const BETWEEN_KILLS: Duration = Duration::from_millis(80);
const TIME_LIMIT: Duration = Duration::from_secs(120);

struct Process {
    child: Child,
    address: SocketAddr,
}

impl Process {
    fn start(name: &str, relay: &UdpSocket, folder: &Path) -> Result<Self, Failure> {
        let mut command = Command::new(env::current_exe()?);
        command.args([name, &relay.local_addr()?.to_string()]).arg(folder);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let mut address = String::new();
        BufReader::new(child.stdout.take().ok_or("the child has no output")?)
            .read_line(&mut address)?;
        Ok(Self { child, address: address.trim().parse()? })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn main() -> Result<(), Failure> {
    if let [_, name, relay, folder] = &Vec::from_iter(env::args())[..] {
        return party::run(name, relay, Path::new(folder));
    }
    let folder = tempfile::tempdir()?;
    storm(folder.path())
}

fn storm(folder: &Path) -> Result<(), Failure> {
    let relay = UdpSocket::bind("127.0.0.1:0")?;
    relay.set_read_timeout(Some(Duration::from_millis(10)))?;
    let mut processes = BTreeMap::new();
    for (name, _) in party::ALL {
        processes.insert(name, Process::start(name, &relay, folder)?);
    }
    let start = Instant::now();
    let mut lost = 0;
    for (name, _) in party::ALL.into_iter().cycle().take(KILLS) {
        lost += pass_on(&relay, &processes, BETWEEN_KILLS);
        processes.remove(name);
        processes.insert(name, Process::start(name, &relay, folder)?);
    }
    while let Some(trouble) = trouble(folder)? {
        if start.elapsed() > TIME_LIMIT {
            return Err(trouble.into());
        }
        lost += pass_on(&relay, &processes, 5 * BETWEEN_KILLS);
    }
    println!(
        "After {lost} lost packets and {KILLS} kills, all {} orders are settled and aligned.",
        2 * ORDERS
    );
    Ok(())
}

/// Relays for a while, and returns how many packets it dropped. It knows a party by its address,
/// which on loopback stands in for real authentication.
fn pass_on(relay: &UdpSocket, processes: &BTreeMap<&str, Process>, duration: Duration) -> usize {
    let start = Instant::now();
    let mut buffer = vec![0; 65_536];
    let mut lost = 0;
    while start.elapsed() < duration {
        let Ok((length, source)) = relay.recv_from(&mut buffer) else { continue };
        if fastrand::f64() < LOSS {
            lost += 1;
        } else if let Some((from, _)) =
            processes.iter().find(|(_, process)| process.address == source)
            && let Some((to, packet)) = String::from_utf8_lossy(&buffer[..length]).split_once('\n')
            && let Some(recipient) = processes.get(to)
        {
            _ = relay.send_to(format!("{from}\n{packet}").as_bytes(), recipient.address);
        }
    }
    lost
}

/// What is not yet right, judging only by what is on disk.
fn trouble(folder: &Path) -> Result<Option<String>, Failure> {
    let synthesis = party::synthesis()?;
    let mut nodes = Vec::new();
    for (name, role) in party::ALL {
        let journal = fs::read(folder.join(format!("{name}.journal")))?;
        let (node, _) = Node::builder(&synthesis, role, name).open(journal)?;
        if !node.standing(&Scope::all()).is_finished() || node.unconfirmed().next().is_some() {
            return Ok(Some(format!("{name} has not finished")));
        }
        let changes = fs::read_to_string(folder.join(format!("{name}.changes")))?;
        for (parties, instance) in node.instances(&Scope::all()) {
            for (state, time) in instance.states() {
                let change = format!(
                    "{}({}) {state} at {time}, among {parties}",
                    instance.commitment(),
                    instance.key()
                );
                if !changes.contains(&change) {
                    return Ok(Some(format!("{name} never acted on {change}")));
                }
            }
        }
        nodes.push(node);
    }
    for parties in party::deals() {
        let involved = nodes.iter().filter(|node| parties.get(node.role()) == Some(node.name()));
        let views: Vec<_> = involved.map(|node| node.view(&parties)).collect();
        let discharged = views[0]
            .instances()
            .iter()
            .filter(|instance| instance.time(State::Discharged).is_some());
        if discharged.count() != 2 * ORDERS {
            return Ok(Some(format!("not all is discharged among {parties}")));
        }
        if let Some(found) =
            views.iter().flat_map(|a| views.iter().flat_map(|b| a.misalignments(b))).next()
        {
            return Ok(Some(found.to_string()));
        }
    }
    Ok(None)
}
