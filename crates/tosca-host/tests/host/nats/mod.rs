//! Hosts on NATS. Each test starts a `nats-server` of its own, which must be on the `PATH`.

mod journals;
mod outages;
mod permissions;
mod proxy;
mod replicas;
mod server;
mod trading;
