//! Reading input, and writing output whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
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
    let read = if !is_standard(path) {
        File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes))
    } else if STDIN_TAKEN.swap(true, Ordering::Relaxed) {
        Err(io::Error::other("only one file can be `-`"))
    } else {
        io::stdin().take(most).read_to_end(&mut bytes)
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

/// The file that a path leads to, even if that does not exist yet. `None` if it leads to something
/// that the process has open, as `/dev/stdout` does.
fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    const MOST_LINKS: usize = 40;
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let directory = fs::canonicalize(path.parent().unwrap_or(&path))?;
        if directory == Path::new("/dev/fd")
            || directory.starts_with("/proc") && directory.ends_with("fd")
        {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(target) => path = directory.join(target),
            Err(_) => return Ok(Some(path)),
        }
    }
    Err(io::Error::other("its symbolic links go round in a circle"))
}

#[cfg(unix)]
fn keep_owner(file: &File, original: &fs::Metadata) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    fchown(file, Some(original.uid()), Some(original.gid()))
}

#[cfg(not(unix))]
fn keep_owner(_: &File, _: &fs::Metadata) -> io::Result<()> {
    Ok(())
}

/// Renames a finished file over the old one, keeping its owner, its permissions and any link to it.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let Some(target) = follow_links(path)? else {
        return File::options().append(true).open(path)?.write_all(text.as_bytes());
    };
    let existing = fs::metadata(path).ok();
    match &existing {
        // A device or a pipe has no contents to lose, and must not be renamed over.
        Some(metadata) if !metadata.is_file() => return fs::write(path, text),
        Some(metadata) if metadata.permissions().readonly() => {
            return Err(io::Error::other("the file is read-only"));
        }
        _ => {}
    }

    let directory = target.parent().unwrap_or(&target);
    // Made as any new file is, and not private as a temporary one would be.
    let mut file = tempfile::Builder::new()
        .prefix(".tosca")
        .make_in(directory, |path| File::create_new(path))?;
    if let Some(metadata) = existing {
        // Only the owner or root can give a file away. Anyone else must write where it stands.
        if keep_owner(file.as_file(), &metadata).is_err() {
            return fs::write(path, text);
        }
        file.as_file().set_permissions(metadata.permissions())?;
    }
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist(&target).map(drop).map_err(|error| error.error)
}
