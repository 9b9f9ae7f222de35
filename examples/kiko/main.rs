//! The escrow with a Python buyer: `buyer.py` runs an unmodified `bspl` 1.1.0 adapter, and tosca
//! agents play the other roles, each with a UDP socket on loopback.
//!
//! The first argument is a Python that has `bspl`.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, SystemTime};

use tosca::{Agent, Kiko, Output, State, Synthesis, Synthesizer};
use tosca_examples::{Failure, ROLES, decide, escrow_with, offer};

fn main() -> Result<(), Failure> {
    let synthesis = escrow_with(Synthesizer::new().flat(true))?;
    let mut sockets = BTreeMap::new();
    let mut python = Command::new(std::env::args().nth(1).unwrap_or("python3".into()));
    python.args(["-c", include_str!("buyer.py"), &synthesis.to_string(), synthesis.name()]);
    for role in ROLES.into_iter().filter(|&role| role != "Buyer") {
        let socket = UdpSocket::bind("127.0.0.1:0")?;
        socket.set_read_timeout(Some(Duration::from_millis(10)))?;
        python.arg(format!("{role}={}", socket.local_addr()?.port()));
        sockets.insert(role, socket);
    }
    let mut buyer = python.stdout(Stdio::piped()).spawn()?;
    let outcome = enact(&synthesis, &sockets, &mut buyer);
    buyer.kill()?;
    buyer.wait()?;
    outcome
}

fn enact(
    synthesis: &Synthesis,
    sockets: &BTreeMap<&str, UdpSocket>,
    buyer: &mut Child,
) -> Result<(), Failure> {
    let mut said = BufReader::new(buyer.stdout.take().ok_or("no pipe")?).lines();
    let port: u16 = said.next().ok_or("the buyer did not start")??.parse()?;
    let address = |role: &str| {
        sockets
            .get(role)
            .map_or(Ok(SocketAddr::from(([127, 0, 0, 1], port))), UdpSocket::local_addr)
    };
    let now = || SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs() as i64);
    let kiko = Kiko::new(synthesis, "escrow");
    let mut buffer = vec![0; 65_536];
    let patience = now() + 30;
    let mut agents: Vec<_> =
        sockets.keys().map(|role| Agent::new(synthesis, role)).collect::<Result<_, _>>()?;
    agents
        .iter_mut()
        .filter(|agent| agent.role() == "Seller")
        .try_for_each(|seller| seller.send(now(), &offer()))?;

    // The seller is a party to two commitments, and the bank to one.
    let mut discharges = 0;
    while discharges < 3 {
        if now() > patience {
            return Err("the commitments were not discharged".into());
        }
        for (agent, socket) in agents.iter_mut().zip(sockets.values()) {
            if let Ok(length) = socket.recv(&mut buffer) {
                for message in kiko.decode(&buffer[..length])? {
                    println!("{} receives {message}", agent.role());
                    agent.receive(now(), &message)?;
                }
            }
            if let Some(message) = decide(agent) {
                agent.send(now(), &message)?;
            }
            while let Some(output) = agent.next_output() {
                match output {
                    Output::Transmit { to, message } => {
                        socket.send_to(&kiko.encode(&message)?, address(&to)?)?;
                    }
                    Output::Change(change) => {
                        println!("  {} infers {change}", agent.role());
                        discharges += usize::from(change.state() == State::Discharged);
                    }
                    _ => {}
                }
            }
        }
    }
    println!("{}", said.next().ok_or("the buyer got no delivery")??);
    Ok(())
}
