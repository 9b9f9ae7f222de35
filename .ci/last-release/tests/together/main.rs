//! Nodes of the last release and of this tree, in one program. Start it with `.ci/last-release/run`.
//!
//! The two versions share no types, so all that passes between them is text: encoded packets and
//! journals. `peer` says what the tests need of a node, `adapter` gives that for either version, and
//! `host` and `network` stand for the machines and the wires.

mod examples;
mod host;
mod network;
mod new;
mod old;
mod peer;

mod enactments;
mod obstacles;
mod upgrades;
