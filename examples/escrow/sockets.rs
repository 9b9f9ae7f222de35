//! The four escrow agents as tokio tasks, each with a UDP socket on loopback.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, SystemTime};

use tokio::net::UdpSocket;
use tokio::time::timeout;
use tosca::{Agent, Output, State, json};
use tosca_examples::{Failure, ROLES, decide, escrow, offer};

type Directory = BTreeMap<&'static str, SocketAddr>;

/// An agent stops after this much silence. A real one would go on.
const QUIET: Duration = Duration::from_secs(2);

fn now() -> Result<i64, Failure> {
    Ok(SystemTime::UNIX_EPOCH.elapsed()?.as_secs().try_into()?)
}

async fn serve(
    mut agent: Agent,
    socket: UdpSocket,
    directory: Directory,
) -> Result<Agent, Failure> {
    let mut buffer = vec![0; 65_536];
    loop {
        while let Some(message) = decide(&agent) {
            agent.send(now()?, &message)?;
        }
        while let Some(output) = agent.next_output() {
            match output {
                Output::Transmit { to, message } => {
                    socket.send_to(json::encode(&message).as_bytes(), directory[&*to]).await?;
                }
                Output::Change(change) => println!("{}: {change}", agent.role()),
                _ => {}
            }
        }
        let seconds_left = agent.next_deadline().unwrap_or(i64::MAX).saturating_sub(now()?);
        let wait = QUIET.min(Duration::from_secs(seconds_left.try_into().unwrap_or(0)));
        match timeout(wait, socket.recv(&mut buffer)).await {
            Ok(length) => {
                // What a peer gets wrong is no reason to stop.
                if let Err(refusal) = receive(&mut agent, &buffer[..length?]) {
                    eprintln!("{}: {refusal}", agent.role());
                }
            }
            Err(_) if wait == QUIET => return Ok(agent),
            Err(_) => agent.advance(now()?),
        }
    }
}

fn receive(agent: &mut Agent, datagram: &[u8]) -> Result<(), Failure> {
    agent.receive(now()?, &json::decode(datagram)?)?;
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Failure> {
    let synthesis = escrow()?;
    let mut directory = Directory::new();
    let mut nodes = Vec::new();
    for role in ROLES {
        let mut agent = Agent::new(&synthesis, role)?;
        let socket = UdpSocket::bind("127.0.0.1:0").await?;
        if role == "Seller" {
            agent.send(now()?, &offer())?;
        }
        directory.insert(role, socket.local_addr()?);
        nodes.push((agent, socket));
    }
    let tasks = nodes
        .into_iter()
        .map(|(agent, socket)| tokio::spawn(serve(agent, socket, directory.clone())));
    let mut views = Vec::new();
    for task in Vec::from_iter(tasks) {
        views.push(task.await??.view());
    }
    let instances = views.iter().flat_map(|view| view.instances());
    assert_eq!(instances.filter(|instance| instance.time(State::Discharged).is_some()).count(), 4);
    assert!(views.iter().all(|a| views.iter().all(|b| a.misalignments(b).is_empty())));
    println!("Aligned, and both commitments are discharged.");
    Ok(())
}

#[test]
fn the_agents_end_aligned() -> Result<(), Failure> {
    main()
}
