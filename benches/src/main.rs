//! Gives `versus.py` its inputs, and measures the runtime for it.

use std::fmt::Debug;
use std::path::Path;
use std::time::Instant;

use tosca::{Commitments, Message};

use tosca_benches::families::{Family, Fault};
use tosca_benches::parties::Gathering;
use tosca_benches::{Failure, lines, nodes, orders};

const USAGE: &str = "usage: workload COMMAND
  family NAME BLOCKS FAULT   print a protocol
  parties NAME COUNT FAULT GUARDS SEED   print a protocol of many parties
  peak FILE                  the peak bytes of checking a protocol
  orders, commitments        print the protocol with one key, or its commitments
  seconds KEYS COUNT         the time that an agent takes for a message, with that many orders or lines
  node COUNT PARTIES         the same for a node with one key, and for an agent beside it
  bytes KEYS COUNT           the memory that each of them takes
  party-bytes COUNT          the memory that a node takes for an open order with a new party
  files KEYS COUNT FOLDER    write them as p.bspl, p.cupid and log.jsonl";

fn main() -> Result<(), Failure> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["family", family, blocks, fault] => {
            print!(
                "{}",
                named(Family::ALL, family)?.protocol(blocks.parse()?, named(Fault::ALL, fault)?)
            );
        }
        ["parties", name, count, fault, guards, seed] => {
            let gathering = named(Gathering::ALL, name)?;
            print!(
                "{}",
                gathering.protocol(
                    count.parse()?,
                    named(Fault::ALL, fault)?,
                    guards.parse()?,
                    seed.parse()?
                )
            );
        }
        ["peak", file] => {
            tosca::Protocol::parse(std::fs::read(file)?)?.check();
            println!("{}", peak_bytes()?);
        }
        ["orders"] => print!("{}", orders::BSPL),
        ["commitments"] => print!("{}", orders::CUPID),
        ["seconds", keys, count] => {
            let (commitments, messages) = workload(keys, count.parse()?)?;
            let synthesis = tosca::synthesize(&commitments)?;
            let messages = Vec::from_iter(messages);
            let start = Instant::now();
            let _customer = orders::play(&synthesis, &messages)?;
            println!("{}", start.elapsed().as_secs_f64() / messages.len() as f64);
        }
        ["node", count, parties] => {
            let synthesis = tosca::synthesize(&orders::commitments()?)?;
            let times = nodes::measure(&synthesis, count.parse()?, parties.parse()?)?;
            println!("{} {}", times.node, times.agent);
        }
        ["bytes", keys, count] => {
            let (commitments, messages) = workload(keys, count.parse()?)?;
            let synthesis = tosca::synthesize(&commitments)?;
            let before = peak_bytes()?;
            // Without the shipments, which come last, every order or line is still owed.
            orders::play(&synthesis, messages.filter(|message| message.name() != "ship"))?;
            println!("{}", (peak_bytes()? - before) / count.parse::<u64>()?);
        }
        ["party-bytes", count] => {
            let synthesis = tosca::synthesize(&orders::commitments()?)?;
            let before = peak_bytes()?;
            nodes::with_new_parties(&synthesis, count.parse()?)?;
            println!("{}", (peak_bytes()? - before) / count.parse::<u64>()?);
        }
        ["files", keys, count, folder] => {
            let (commitments, messages) = workload(keys, count.parse()?)?;
            let folder = Path::new(folder);
            std::fs::write(
                folder.join("p.bspl"),
                if keys == "1" { orders::BSPL } else { lines::BSPL },
            )?;
            std::fs::write(folder.join("p.cupid"), commitments.to_string())?;
            std::fs::write(folder.join("log.jsonl"), orders::log(&Vec::from_iter(messages)))?;
        }
        _ => {
            return Err(USAGE.into());
        }
    }
    Ok(())
}

type Messages = Box<dyn Iterator<Item = Message>>;

fn workload(keys: &str, count: usize) -> Result<(Commitments, Messages), Failure> {
    Ok(match keys {
        "1" => (orders::commitments()?, Box::new(orders::messages(count))),
        "2" => (lines::commitments()?, Box::new(lines::messages(count, lines::LINES_IN_AN_ORDER))),
        _ => return Err("KEYS is 1 or 2".into()),
    })
}

fn named<T: Debug>(all: impl IntoIterator<Item = T>, name: &str) -> Result<T, Failure> {
    let found = all.into_iter().find(|each| format!("{each:?}").eq_ignore_ascii_case(name));
    Ok(found.ok_or_else(|| format!("`{name}` is unknown"))?)
}

/// Resident memory, so that the allocator's overhead counts too. Linux only.
fn peak_bytes() -> Result<u64, Failure> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?;
    Ok(line.trim_end_matches("kB").trim().parse::<u64>()? * 1024)
}
