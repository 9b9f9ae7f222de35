//! Reading input, and writing output whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::outcome::Failure;

pub(crate) struct Input {
    pub name: String,
    pub bytes: Vec<u8>,
}

pub(crate) fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Reads at most one byte past `limit`, which is enough for the library to refuse the file.
pub(crate) fn read(path: &Path, limit: usize) -> Result<Input, Failure> {
    static STDIN_TAKEN: AtomicBool = AtomicBool::new(false);
    let mut bytes = Vec::new();
    let most = (limit as u64).saturating_add(1);
    let name = if is_standard(path) { "<stdin>".to_owned() } else { path.display().to_string() };
    let read = match is_standard(path) {
        true if STDIN_TAKEN.swap(true, Ordering::Relaxed) => {
            Err(io::Error::other("only one file can be `-`"))
        }
        true => io::stdin().take(most).read_to_end(&mut bytes),
        false => File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes)),
    };
    match read {
        Ok(_) => Ok(Input { name, bytes }),
        Err(cause) => Err(Failure::File { verb: "read", file: name, cause }),
    }
}

/// A reader that has gone away has all that it wanted.
pub(crate) fn print(text: &str) -> Result<(), Failure> {
    crate::progress::clear();
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::File { verb: "write", file: "<stdout>".to_owned(), cause })
        }
        _ => Ok(()),
    }
}

pub(crate) fn write(path: &Path, text: &str) -> Result<(), Failure> {
    if is_standard(path) {
        return print(text);
    }
    replace(path, text).map_err(|cause| Failure::File {
        verb: "write",
        file: path.display().to_string(),
        cause,
    })
}

/// Renames a finished file over the old one, keeping its permissions and any link to it.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    match &existing {
        // A device or a pipe has no contents to lose, and must not be renamed over.
        Some(metadata) if !metadata.is_file() => return fs::write(path, text),
        Some(metadata) if metadata.permissions().readonly() => {
            return Err(io::Error::other("the file is read-only"));
        }
        _ => {}
    }
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let directory = target.parent().unwrap_or(&target);
    // Made as any new file is, and not private as a temporary one would be.
    let mut file = tempfile::Builder::new()
        .prefix(".tosca")
        .make_in(directory, |path| File::create_new(path))?;
    if let Some(metadata) = existing {
        file.as_file().set_permissions(metadata.permissions())?;
    }
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist(&target).map(drop).map_err(|error| error.error)
}
