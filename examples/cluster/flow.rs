//! Keeps orders flowing through the replicas, and keeps track of what the parties report.
//!
//! The orders are let out in batches, one for each fault. Between batches they only trickle, so that
//! some are left for the next fault however fast the machine is.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use tokio::sync::mpsc::UnboundedReceiver;
use tosca_examples::Failure;

use crate::events::Event;
use crate::outcome::{Parcels, compare};
use crate::replicas::Replicas;
use crate::{ORDERS, PATIENCE};

const MOST_OPEN: usize = 300;
const TRICKLE: Duration = Duration::from_millis(200);

pub(crate) struct Flow {
    pub replicas: Replicas,
    events: UnboundedReceiver<Event>,
    start: Instant,
    /// The orders from one up to this have been placed.
    pub placed: i64,
    last_placed_at: Instant,
    end_of_batch: i64,
    pub open: BTreeSet<i64>,
    /// The order of a handler that is waiting to be resumed.
    pub stalled: Option<i64>,
    /// Each replica and order for which a dispatch failed.
    pub failed: BTreeSet<(usize, i64)>,
    /// By replica, the highest order that it has dispatched.
    highest_dispatched: BTreeMap<usize, i64>,
    pub parcels: Parcels,
    notices: BTreeSet<String>,
}

impl Flow {
    pub(crate) fn new(replicas: Replicas, events: UnboundedReceiver<Event>) -> Self {
        Self {
            replicas,
            events,
            start: Instant::now(),
            placed: 0,
            last_placed_at: Instant::now(),
            end_of_batch: 0,
            open: BTreeSet::new(),
            stalled: None,
            failed: BTreeSet::new(),
            highest_dispatched: BTreeMap::new(),
            parcels: Parcels::default(),
            notices: BTreeSet::new(),
        }
    }

    pub(crate) fn let_out(&mut self, count: i64) {
        self.end_of_batch = self.placed + count;
    }

    pub(crate) fn ended(&self) -> i64 {
        self.placed - self.open.len() as i64
    }

    pub(crate) fn has_ended_all_up_to(&self, order: i64) -> bool {
        self.placed >= order && self.open.first().is_none_or(|&first| first > order)
    }

    /// If so, the replica has held a bucket at some time since that order was placed.
    pub(crate) fn has_dispatched_after(&self, replica: usize, order: i64) -> bool {
        self.highest_dispatched.get(&replica).is_some_and(|&highest| highest > order)
    }

    pub(crate) fn say(&self, news: &str) {
        let (seconds, ended, open) =
            (self.start.elapsed().as_secs(), self.ended(), self.open.len());
        println!("{seconds:3} s, {ended:4} ended, {open:3} open: {news}");
    }

    /// Keeps orders flowing until something is so.
    pub(crate) async fn until(
        &mut self,
        what: &str,
        is_so: impl Fn(&Self) -> bool,
    ) -> Result<(), Failure> {
        let start = Instant::now();
        while !is_so(self) {
            if start.elapsed() > PATIENCE {
                let some = Vec::from_iter(self.open.iter().take(10));
                return Err(format!("gave up waiting until {what}, with {some:?} open").into());
            }
            self.place_orders()?;
            if let Ok(Some(event)) = tokio::time::timeout(TRICKLE, self.events.recv()).await {
                self.note(event)?;
            }
            self.catch_up()?;
        }
        Ok(())
    }

    /// Takes in what has been reported so far.
    pub(crate) fn catch_up(&mut self) -> Result<(), Failure> {
        while let Ok(event) = self.events.try_recv() {
            self.note(event)?;
        }
        Ok(())
    }

    /// Runs the remaining orders, stops the replicas, and checks that exactly these notices were handled.
    pub(crate) async fn finish(&mut self, notices: &BTreeSet<String>) -> Result<(), Failure> {
        self.let_out(ORDERS);
        self.until("every order has ended", |flow| flow.has_ended_all_up_to(ORDERS)).await?;
        let waited =
            self.until("the notices come", |flow| flow.notices.len() >= notices.len()).await;
        // A notice that is missing says more than that the wait for it was in vain.
        compare("notices that were handled", notices, &self.notices)?;
        waited?;
        self.replicas.stop();
        self.until("the replicas have stopped", |flow| flow.replicas.awake().is_empty()).await?;
        self.say("the replicas have stopped");
        Ok(())
    }

    fn place_orders(&mut self) -> Result<(), Failure> {
        while self.placed < ORDERS
            && self.open.len() < MOST_OPEN
            && (self.placed < self.end_of_batch || self.last_placed_at.elapsed() >= TRICKLE)
        {
            self.placed += 1;
            self.last_placed_at = Instant::now();
            self.open.insert(self.placed);
            self.replicas.offer(self.placed)?;
        }
        Ok(())
    }

    fn note(&mut self, event: Event) -> Result<(), Failure> {
        match event {
            Event::Offered { order } => self.replicas.note_offered(order),
            Event::Stalled { order } => self.stalled = Some(order),
            Event::Dispatched { replica, order, parcel } => {
                let highest = self.highest_dispatched.entry(replica).or_default();
                *highest = order.max(*highest);
                self.parcels.add(order, &parcel)?;
            }
            Event::Failed { replica, order } => _ = self.failed.insert((replica, order)),
            Event::Handled { notice } => _ = self.notices.insert(notice),
            Event::Ended { order } => _ = self.open.remove(&order),
            Event::Exited { replica } => self.replicas.note_exit(replica)?,
        }
        Ok(())
    }
}
