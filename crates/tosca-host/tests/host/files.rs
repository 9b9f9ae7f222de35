//! Journals in files: their locks, damage to them, and a full disk.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use tempfile::{TempDir, tempdir};
use tosca_host::{Embedded, Error, ErrorKind, FileJournal, Host, HostBuilder, WarningKind};

use crate::doubles::Wire;
use crate::escrow::{builder, offer, offer_of, orders, parties, seller};
use crate::watching::{Warnings, assert_error};

async fn start(builder: HostBuilder, path: &Path) -> Result<Host, Error> {
    builder.start_with(FileJournal::new(path), Wire::default()).await
}

/// The journal of a seller that has made three offers, each on a line after the header.
async fn journal() -> (TempDir, PathBuf) {
    let folder = tempdir().unwrap();
    let path = folder.path().join("shop");
    let shop = start(seller(), &path).await.unwrap();
    for order in 1..=3 {
        shop.send(&parties(), offer(order)).await.unwrap();
    }
    shop.stop().await.unwrap();
    (folder, path)
}

#[tokio::test]
async fn a_journal_that_another_host_holds_is_left_alone_even_after_a_snapshot() {
    let (_folder, path) = journal().await;
    let first = start(seller(), &path).await.unwrap();
    for (order, size) in [(4, 1), (5, 600_000)] {
        first.send(&parties(), offer_of(order, &"x".repeat(size))).await.unwrap();
        let before = fs::read_to_string(&path).unwrap();
        assert_eq!(before.contains(r#""entry":"continues""#), order == 5);
        let error = start(seller(), &path).await.unwrap_err();
        assert_error(&error, ErrorKind::Journal, "another host is using it");
        assert!(fs::read_to_string(&path).unwrap() == before);
    }
    first.send(&parties(), offer(6)).await.unwrap();
    first.stop().await.unwrap();
    assert_eq!(orders(&start(seller(), &path).await.unwrap()).await, [1, 2, 3, 4, 5, 6]);
}

#[cfg(unix)]
#[tokio::test]
async fn a_journal_that_another_process_holds_is_free_once_that_is_killed() {
    use std::process::{Command, Stdio};

    let (_folder, path) = journal().await;
    let lock = File::open(path.with_extension("lock")).unwrap();
    lock.lock().unwrap();
    // The child inherits the lock, and ends by itself if the test does.
    let mut holder = Command::new("cat").stdin(Stdio::piped()).stdout(lock).spawn().unwrap();
    let refused = start(seller(), &path).await;
    holder.kill().unwrap();
    holder.wait().unwrap();
    assert_error(&refused.unwrap_err(), ErrorKind::Journal, "another host is using it");
    crate::watching::until("it is free", async || start(seller(), &path).await.is_ok()).await;
}

#[tokio::test]
async fn a_damaged_journal_is_refused_with_its_line_and_left_alone() {
    let (_folder, path) = journal().await;
    let damaged = fs::read_to_string(&path).unwrap().replace(r#""order":2"#, r#""order":9"#);
    fs::write(&path, &damaged).unwrap();
    let error = start(seller(), &path).await.unwrap_err();
    assert_error(&error, ErrorKind::Journal, "line 3 of the journal");
    assert_eq!(fs::read_to_string(&path).unwrap(), damaged);
}

#[tokio::test]
async fn the_journal_of_another_party_is_refused() {
    let (_folder, path) = journal().await;
    let error = start(builder("Seller", "stall"), &path).await.unwrap_err();
    assert_error(&error, ErrorKind::Journal, "`shop`");
}

#[tokio::test]
async fn a_torn_last_line_and_an_unfinished_snapshot_are_passed_over() {
    let (_folder, path) = journal().await;
    let whole = fs::read(&path).unwrap();
    fs::write(&path, &whole[..whole.len() - 30]).unwrap();
    fs::write(path.with_extension("new"), &whole[..50]).unwrap();

    let warnings = Warnings::default();
    let shop = start(warnings.watch(seller()), &path).await.unwrap();
    warnings.expect(WarningKind::Journal, "line").await;
    shop.send(&parties(), offer(4)).await.unwrap();
    shop.stop().await.unwrap();
    assert_eq!(orders(&start(seller(), &path).await.unwrap()).await, [1, 2, 4]);
}

#[tokio::test]
async fn a_folder_that_cannot_be_made_is_named() {
    let (_folder, path) = journal().await;
    let error = seller().start(Embedded::new(path.join("below"))).await.unwrap_err();
    assert_error(&error, ErrorKind::Journal, "below");
}

/// Every write to `/dev/full` fails as it does on a disk without room.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_stops_the_host_before_anything_is_transmitted() {
    let (folder, wire) = (tempdir().unwrap(), Wire::default());
    let path = folder.path().join("shop");
    std::os::unix::fs::symlink("/dev/full", &path).unwrap();
    let shop = seller().start_with(FileJournal::new(&path), wire.clone()).await.unwrap();
    let error = shop.send(&parties(), offer(1)).await.unwrap_err();
    assert_error(&error, ErrorKind::Journal, "No space left on device");
    assert_eq!(wire.transmitted(), []);
}

#[tokio::test]
async fn a_snapshot_that_cannot_be_written_leaves_the_old_journal() {
    let (_folder, path) = journal().await;
    fs::create_dir(path.with_extension("new")).unwrap();
    let shop = start(seller(), &path).await.unwrap();
    let error = shop.send(&parties(), offer_of(4, &"x".repeat(600_000))).await.unwrap_err();
    assert_error(&error, ErrorKind::Journal, "cannot write its journal");
    assert_eq!(orders(&start(seller(), &path).await.unwrap()).await, [1, 2, 3]);
}
