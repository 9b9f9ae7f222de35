//! The replicas, as the main process sees them.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdin, ChildStdout, Command, Stdio};
use std::{env, thread};

use tosca_examples::{Failure, Process};

use crate::events::{self, Event, Request, Tell};

pub(crate) struct Replicas {
    urls: String,
    tell: Tell,
    /// By number, counting from one in the order that they were started.
    running: BTreeMap<usize, Replica>,
    started: usize,
}

struct Replica {
    process: Process,
    /// It is `None` once the replica has been told to stop.
    input: Option<ChildStdin>,
    is_paused: bool,
    /// The orders that it was asked to offer, and has not reported as durable.
    to_offer: BTreeSet<i64>,
}

impl Replicas {
    pub(crate) fn new(urls: &str, tell: Tell) -> Self {
        Self { urls: urls.to_owned(), tell, running: BTreeMap::new(), started: 0 }
    }

    /// Starts one more, and returns its number.
    pub(crate) fn add(&mut self) -> Result<usize, Failure> {
        self.started += 1;
        let number = self.started;
        let mut command = Command::new(env::current_exe()?);
        command.args([&number.to_string(), &self.urls]);
        let mut process = Process::start(command.stdin(Stdio::piped()).stdout(Stdio::piped()))?;
        let (input, output) = process.pipes()?;
        let tell = self.tell.clone();
        thread::spawn(move || pass_on(number, output, &tell));
        let input = Some(input);
        let replica = Replica { process, input, is_paused: false, to_offer: BTreeSet::new() };
        self.running.insert(number, replica);
        Ok(number)
    }

    pub(crate) fn awake(&self) -> Vec<usize> {
        let awake = self.running.iter().filter(|(_, replica)| !replica.is_paused);
        awake.map(|(&number, _)| number).collect()
    }

    pub(crate) fn ask(&mut self, number: usize, request: &Request) -> Result<(), Failure> {
        let input = self.get(number)?.input.as_mut().ok_or("the replica is stopping")?;
        Ok(input.write_all(events::line(request)?.as_bytes())?)
    }

    /// Any replica will do, since a send reaches the one that has the order's bucket.
    pub(crate) fn offer(&mut self, order: i64) -> Result<(), Failure> {
        let number = fastrand::choice(self.awake()).ok_or("no replica is awake")?;
        self.get(number)?.to_offer.insert(order);
        self.ask(number, &Request::Offer { order })
    }

    pub(crate) fn note_offered(&mut self, order: i64) {
        for replica in self.running.values_mut() {
            replica.to_offer.remove(&order);
        }
    }

    pub(crate) fn kill(&mut self, number: usize) -> Result<(), Failure> {
        let in_doubt = std::mem::take(&mut self.get(number)?.to_offer);
        self.running.remove(&number);
        self.offer_again(in_doubt)
    }

    pub(crate) fn pause(&mut self, number: usize) -> Result<(), Failure> {
        let replica = self.get(number)?;
        replica.process.signal("STOP")?;
        replica.is_paused = true;
        let in_doubt = std::mem::take(&mut replica.to_offer);
        self.offer_again(in_doubt)
    }

    pub(crate) fn wake(&mut self, number: usize) -> Result<(), Failure> {
        let replica = self.get(number)?;
        replica.is_paused = false;
        Ok(replica.process.signal("CONT")?)
    }

    /// Tells them all to stop in good order.
    pub(crate) fn stop(&mut self) {
        for replica in self.running.values_mut() {
            replica.input = None;
        }
    }

    /// Fails if the replica was neither killed nor told to stop.
    pub(crate) fn note_exit(&mut self, number: usize) -> Result<(), Failure> {
        if self.running.remove(&number).is_some_and(|replica| replica.input.is_some()) {
            return Err(format!("replica {number} has exited by itself").into());
        }
        Ok(())
    }

    /// These offers may or may not have been made, and making one twice does nothing.
    fn offer_again(&mut self, orders: BTreeSet<i64>) -> Result<(), Failure> {
        orders.into_iter().try_for_each(|order| self.offer(order))
    }

    fn get(&mut self, number: usize) -> Result<&mut Replica, Failure> {
        Ok(self.running.get_mut(&number).ok_or_else(|| format!("replica {number} is gone"))?)
    }
}

fn pass_on(replica: usize, output: ChildStdout, tell: &Tell) -> Result<(), Failure> {
    for line in BufReader::new(output).lines() {
        tell.send(serde_json::from_str(&line?)?)?;
    }
    tell.send(Event::Exited { replica })
}
