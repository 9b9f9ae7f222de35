//! Where a host keeps what it must not lose.

use std::io;

/// Durable storage for one node's journal, which is text that grows at its end.
///
/// The host makes one call at a time, and stops at the first error. Only one host may use a journal
/// at once, and the implementation must see to that.
pub trait Journal: Send + 'static {
    /// Claims the journal for this host, and returns all that has been stored, which the first time is
    /// nothing. This is called once, first.
    fn read(&mut self) -> impl Future<Output = io::Result<Vec<u8>>> + Send;

    /// Adds text at the end, and returns once that is durable. After a crash or an error, any first
    /// part of the text may have been stored.
    fn append(&mut self, text: String) -> impl Future<Output = io::Result<()>> + Send;

    /// Stores text in place of everything, and returns once that is durable. After a crash or an
    /// error, either all of the old text or all of the new must be there.
    fn replace(&mut self, text: String) -> impl Future<Output = io::Result<()>> + Send;
}
