//! Gives `versus.py` its inputs, and measures the runtime for it.

use std::fmt::Debug;
use std::time::Instant;

use tosca_benches::families::{Family, Fault};
use tosca_benches::{Failure, orders};

const USAGE: &str = "usage: workload COMMAND
  family NAME BLOCKS FAULT   print a protocol
  peak FILE                  the peak bytes of checking a protocol
  orders                     print the protocol of the next two
  seconds ORDERS             the time that an agent takes over that many orders
  bytes ORDERS               the memory that they take";

fn main() -> Result<(), Failure> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["family", family, blocks, fault] => {
            print!(
                "{}",
                named(Family::ALL, family)?.protocol(blocks.parse()?, named(Fault::ALL, fault)?)
            );
        }
        ["peak", file] => {
            tosca::Protocol::parse(std::fs::read(file)?)?.check();
            println!("{}", peak_bytes()?);
        }
        ["orders"] => print!("{}", orders::BSPL),
        ["seconds", count] => {
            let synthesis = tosca::synthesize(&orders::commitments()?)?;
            let messages = Vec::from_iter(orders::messages(count.parse()?));
            let start = Instant::now();
            let _customer = orders::play(&synthesis, &messages)?;
            println!("{}", start.elapsed().as_secs_f64());
        }
        ["bytes", count] => {
            let (synthesis, before) = (tosca::synthesize(&orders::commitments()?)?, peak_bytes()?);
            orders::play(&synthesis, orders::messages(count.parse()?))?;
            println!("{}", peak_bytes()? - before);
        }
        _ => {
            return Err(USAGE.into());
        }
    }
    Ok(())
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
