//! How a run ended, as the hosts themselves tell it, and the checks on that.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use tosca::{Message, Node, Scope, Value, View};
use tosca_examples::Failure;
use tosca_host::Host;

use crate::{PATIENCE, parties};

/// There is one for each bucket.
pub(crate) const NODES_ON_NATS: usize = 32;

/// By order, the one parcel that it may have.
#[derive(Clone, Default)]
pub(crate) struct Parcels(BTreeMap<i64, String>);

impl Parcels {
    pub(crate) fn add(&mut self, order: i64, parcel: &str) -> Result<(), Failure> {
        let first = self.0.entry(order).or_insert_with(|| parcel.to_owned());
        if first != parcel {
            return Err(format!("order {order} was sent as `{first}` and as `{parcel}`").into());
        }
        Ok(())
    }
}

/// By party, a record of each of its nodes. The buckets of all parties come in the same order.
#[derive(PartialEq)]
pub(crate) struct Outcome(BTreeMap<String, Vec<Record>>);

#[derive(PartialEq)]
struct Record {
    history: Vec<Message>,
    view: View,
    disputes: Vec<String>,
    is_busy: bool,
}

impl Record {
    fn of(node: &Node) -> Self {
        let all = Scope::all();
        let conflicts = node.conflicts(&all).into_iter().map(|conflict| conflict.to_string());
        let refusals = node.refusals(&all).into_iter().map(|refusal| refusal.to_string());
        Self {
            history: node.history(&all).into_iter().map(|(_, message)| message).collect(),
            view: node.view(&parties::deal()),
            disputes: conflicts.chain(refusals).collect(),
            is_busy: !node.undelivered(&all).is_empty() || node.unconfirmed().next().is_some(),
        }
    }
}

impl Outcome {
    /// Waits until each host has all its nodes, and they have nothing left to deliver or confirm. The
    /// hosts are read one after another, so only two readings that agree show that all are at rest.
    pub(crate) async fn once_settled(hosts: &[Host], nodes: usize) -> Result<Self, Failure> {
        let start = Instant::now();
        let is_at_rest =
            |all: &Vec<Record>| all.len() == nodes && !all.iter().any(|one| one.is_busy);
        while start.elapsed() < PATIENCE {
            let outcome = Self::read(hosts).await?;
            if outcome.0.values().all(is_at_rest) && outcome == Self::read(hosts).await? {
                return Ok(outcome);
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        Err("the hosts never came to rest".into())
    }

    async fn read(hosts: &[Host]) -> Result<Self, Failure> {
        let mut records = BTreeMap::new();
        for host in hosts {
            records.insert(host.party().to_owned(), host.read(|node| [Record::of(node)]).await?);
        }
        Ok(Self(records))
    }

    /// `accepted` has each parcel for which a handler's `send` succeeded.
    pub(crate) fn check(&self, undisturbed: &Self, accepted: &Parcels) -> Result<(), Failure> {
        self.check_values(accepted.clone())?;
        self.check_alignment()?;
        compare("facts at the end", &undisturbed.facts(), &self.facts())
    }

    /// A second set of values would be in another party's history, or have left a dispute where it met
    /// the first.
    fn check_values(&self, mut parcels: Parcels) -> Result<(), Failure> {
        for record in self.0.values().flatten() {
            if let Some(dispute) = record.disputes.first() {
                return Err(format!("there is a dispute: {dispute}").into());
            }
            for message in &record.history {
                if let Some(parcel) = message.get("parcel").and_then(Value::as_str) {
                    parcels.add(parties::number(message.get("order"))?, parcel)?;
                }
            }
        }
        Ok(())
    }

    fn check_alignment(&self) -> Result<(), Failure> {
        for (ours, theirs) in self.0.values().flat_map(|a| self.0.values().map(move |b| (a, b))) {
            for (our, their) in ours.iter().zip(theirs) {
                if let Some(found) = our.view.misalignments(&their.view).first() {
                    return Err(format!("the parties are not aligned: {found}").into());
                }
            }
        }
        Ok(())
    }

    /// Each message and state that each party has, without the times and parcels that differ by run.
    fn facts(&self) -> BTreeSet<String> {
        let mut facts = BTreeSet::new();
        for (party, records) in &self.0 {
            for message in records.iter().flat_map(|record| &record.history) {
                let values = message.values().filter(|(name, _)| *name != "parcel");
                let values = BTreeMap::from_iter(values);
                facts.insert(format!("{party} has {} {values:?}", message.name()));
            }
            for instance in records.iter().flat_map(|record| record.view.instances()) {
                let (commitment, key) = (instance.commitment(), instance.key());
                for (state, _) in instance.states() {
                    facts.insert(format!("{party} infers that {commitment}({key}) is {state}"));
                }
            }
        }
        facts
    }
}

pub(crate) fn compare(
    what: &str,
    undisturbed: &BTreeSet<String>,
    found: &BTreeSet<String>,
) -> Result<(), Failure> {
    if let Some(missing) = undisturbed.difference(found).next() {
        return Err(format!("the {what} lack this: {missing}").into());
    }
    if let Some(extra) = found.difference(undisturbed).next() {
        return Err(format!("the {what} should not have this: {extra}").into());
    }
    Ok(())
}
