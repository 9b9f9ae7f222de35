//! All that it takes to run a node for real: a socket, a clock and a file. Copy this.

use std::fs::{self, File};
use std::io::Write;
use std::net::UdpSocket;
use std::path::Path;
use std::time::{Duration, SystemTime};

use tosca::{Node, NodeBuilder, NodeOutput, Notice, json};

use crate::Failure;

/// The journal is replaced by a snapshot when it has grown by this much, or has doubled.
const GROWTH: u64 = 20_000;

/// `socket` is connected to a relay that has authenticated each party. A datagram is a party's
/// name, a line break and a packet: the recipient going out, and the sender coming in.
///
/// `decide` sends what it likes. `act_on` may be given a notice again after a crash.
pub(crate) fn drive(
    builder: NodeBuilder,
    path: &Path,
    socket: &UdpSocket,
    mut decide: impl FnMut(&mut Node, i64),
    mut act_on: impl FnMut(&Notice) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let mut journal = File::options().append(true).create(true).open(path)?;
    let (mut node, warning) = builder.open(fs::read(path)?)?;
    warning.inspect(|warning| eprintln!("{warning}"));
    let mut compact_at = 0;
    let mut buffer = vec![0; 65_536];
    loop {
        node.advance(now()?);
        decide(&mut node, now()?);
        while let Some(output) = node.next_output() {
            match output {
                NodeOutput::Journal(text) => {
                    journal.write_all(text.as_bytes()).and_then(|()| journal.sync_data())?
                }
                // A failure here is one more lost packet.
                NodeOutput::Transmit { to, packet } => {
                    _ = socket.send(format!("{to}\n{}", json::encode_packet(&packet)).as_bytes())
                }
                NodeOutput::Change(notice) => {
                    act_on(&notice).map(|()| node.confirm(notice.number()))?
                }
                other => eprintln!("{}: {other:?}", node.name()),
            }
        }
        if journal.metadata()?.len() > compact_at {
            journal = replace(path, &node.snapshot())?;
            compact_at = 2 * journal.metadata()?.len() + GROWTH;
        }
        let wait = node.next_deadline().unwrap_or(i64::MAX).saturating_sub(now()?).clamp(1, 100);
        socket.set_read_timeout(Some(Duration::from_millis(wait.unsigned_abs())))?;
        if let Ok(length) = socket.recv(&mut buffer)
            && let Some((from, text)) = String::from_utf8_lossy(&buffer[..length]).split_once('\n')
            && let Ok(packet) = json::decode_packet(text)
            && let Err(rejection) = node.receive(now()?, from, &packet)
        {
            eprintln!("{} refused a packet: {rejection}", node.name());
        }
    }
}

/// A crash at any point leaves either the old journal or the new one.
fn replace(path: &Path, snapshot: &str) -> Result<File, Failure> {
    let mut file = File::create(path.with_extension("new"))?;
    file.write_all(snapshot.as_bytes()).and_then(|()| file.sync_all())?;
    fs::rename(path.with_extension("new"), path)?;
    #[cfg(unix)]
    File::open(path.with_file_name("."))?.sync_all()?;
    Ok(file)
}

/// A tick is a millisecond.
fn now() -> Result<i64, Failure> {
    Ok(SystemTime::UNIX_EPOCH.elapsed()?.as_millis().try_into()?)
}
