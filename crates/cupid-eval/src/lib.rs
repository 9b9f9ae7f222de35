//! Runs a plan incrementally: an event or a deadline costs only the rows that it touches.
//!
//! It works like a spreadsheet. There is a *table* for each set of columns, such as orders and
//! lines. A *row* holds times in numbered *slots*, and is linked to its *parents*: the rows with
//! fewer columns that it agrees with. A *stage* works out several relations for one row, from that
//! row's slots and its parents'. When a slot changes, the stages that read it run again.
//!
//! Under `create add  discharge ship[, add + 5] or repay`, a shipment sets a slot of one line, and
//! runs one stage there. A repayment sets a slot of the order, and runs that stage for each of its
//! lines. With a single key there is one table, and nothing has a parent.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod compile;
mod engine;
mod reading;
mod rows;
mod schedule;
mod stage;
mod times;

pub use engine::{Bookmark, Changes, Engine};
pub use reading::Wait;
pub use schedule::Schedule;

#[cfg(test)]
mod tests;
