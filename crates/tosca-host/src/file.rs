//! A journal in a file.
//!
//! The lock is on a second file, because compaction puts a new file in the journal's place, and a
//! lock would stay with the old one. The system releases it when the process ends, however that is.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tosca_types::text::printable;

use crate::Journal;

/// A [`Journal`] in a file, which is locked against any other host.
///
/// Beside the file it keeps one whose name ends in `.lock`, and for a moment one that ends in `.new`.
#[derive(Debug)]
pub struct FileJournal {
    path: PathBuf,
    /// They are opened by `read`.
    files: Option<Arc<Files>>,
}

#[derive(Debug)]
struct Files {
    journal: File,
    lock: Arc<Lock>,
}

#[derive(Debug)]
struct Lock(File);

impl Drop for Lock {
    /// Closing the file is not enough. A child process that is being started has a copy of it for a
    /// moment, and the lock lasts as long as any copy does.
    fn drop(&mut self) {
        _ = self.0.unlock();
    }
}

impl FileJournal {
    /// The file and its folder are made when the host starts, if they do not exist.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self { path: path.as_ref().to_owned(), files: None }
    }

    fn files(&self) -> io::Result<Arc<Files>> {
        self.files.clone().ok_or_else(|| io::Error::other("the journal has not been read yet"))
    }

    /// Runs on a thread that may block, and names the file in any error.
    async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let path = self.path.clone();
        tokio::task::spawn_blocking(move || work(&path)).await?.map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("`{}`: {error}", printable(&self.path.to_string_lossy())),
            )
        })
    }
}

impl Journal for FileJournal {
    async fn read(&mut self) -> io::Result<Vec<u8>> {
        let (files, bytes) = self.blocking(open).await?;
        self.files = Some(Arc::new(files));
        Ok(bytes)
    }

    async fn append(&mut self, text: String) -> io::Result<()> {
        let files = self.files()?;
        self.blocking(move |_| {
            (&files.journal).write_all(text.as_bytes())?;
            files.journal.sync_data()
        })
        .await
    }

    async fn replace(&mut self, text: String) -> io::Result<()> {
        let lock = self.files()?.lock.clone();
        let files =
            self.blocking(move |path| Ok(Files { journal: replace(path, &text)?, lock })).await?;
        self.files = Some(Arc::new(files));
        Ok(())
    }
}

fn open(path: &Path) -> io::Result<(Files, Vec<u8>)> {
    make_folder(folder_of(path))?;
    let lock = File::options().append(true).create(true).open(beside(path, ".lock"))?;
    lock.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => {
            io::Error::new(io::ErrorKind::ResourceBusy, "another host is using it")
        }
        TryLockError::Error(error) => error,
    })?;
    let lock = Arc::new(Lock(lock));
    let mut journal = File::options().read(true).append(true).create(true).open(path)?;
    sync_folder(folder_of(path))?;
    let mut bytes = Vec::new();
    let length = journal.metadata()?.len();
    (&mut journal).take(length).read_to_end(&mut bytes)?;
    Ok((Files { journal, lock }, bytes))
}

/// A crash at any point leaves either the old journal or the new one.
fn replace(path: &Path, text: &str) -> io::Result<File> {
    let new_path = beside(path, ".new");
    let mut file = File::create(&new_path)?;
    file.set_permissions(fs::metadata(path)?.permissions())?;
    if let Err(error) = file.write_all(text.as_bytes()).and_then(|()| file.sync_all()) {
        // On a full disk, what was written takes room that a restart will need.
        _ = fs::remove_file(&new_path);
        return Err(error);
    }
    fs::rename(&new_path, path)?;
    sync_folder(folder_of(path))?;
    Ok(file)
}

fn beside(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn make_folder(folder: &Path) -> io::Result<()> {
    let missing: Vec<_> =
        folder.ancestors().take_while(|one| !one.as_os_str().is_empty() && !one.exists()).collect();
    fs::create_dir_all(folder)?;
    missing.into_iter().try_for_each(|made| sync_folder(folder_of(made)))
}

/// A new name is not durable until its folder is. Only Unix can sync a folder.
fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}
