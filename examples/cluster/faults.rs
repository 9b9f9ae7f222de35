//! What goes wrong, and the evidence that each fault struck while orders flowed.
//!
//! A fault waits for progress and not for a time, so a slow machine meets the same faults as a fast one.

use std::time::{Duration, Instant};

use async_nats::{ConnectOptions, jetstream};
use tosca_examples::{Failure, Servers};

use crate::events::Request;
use crate::flow::Flow;
use crate::{LEASE, PATIENCE};

/// This many orders are let out for each fault, which strikes once a part of them have ended.
const BATCH: i64 = 700;
const ENDED_BEFORE_A_FAULT: i64 = 100;

pub(crate) async fn strike(flow: &mut Flow, servers: &mut Servers) -> Result<(), Failure> {
    let [first, second, third] = [flow.replicas.add()?, flow.replicas.add()?, flow.replicas.add()?];
    for replica in [first, second, third] {
        wait_for_a_share(flow, replica).await?;
    }
    kill_a_replica(flow, first).await?;
    add_a_replica(flow).await?;
    pause_a_replica(flow, second).await?;
    kill_the_leader(flow, servers).await?;
    kill_a_replica(flow, third).await
}

async fn kill_a_replica(flow: &mut Flow, replica: usize) -> Result<(), Failure> {
    get_going(flow).await?;
    let order = stall(flow, replica).await?;
    flow.replicas.kill(replica)?;
    announce(flow, &format!("replica {replica} is killed as it handles order {order}"))?;
    recover(flow, "the others have finished its orders").await
}

async fn add_a_replica(flow: &mut Flow) -> Result<(), Failure> {
    get_going(flow).await?;
    let replica = flow.replicas.add()?;
    announce(flow, &format!("replica {replica} is added"))?;
    wait_for_a_share(flow, replica).await?;
    recover(flow, "the orders from before then have ended").await
}

async fn pause_a_replica(flow: &mut Flow, replica: usize) -> Result<(), Failure> {
    get_going(flow).await?;
    let order = stall(flow, replica).await?;
    flow.replicas.pause(replica)?;
    let paused_at = Instant::now();
    announce(flow, &format!("replica {replica} is paused as it handles order {order}"))?;
    flow.until("its lease has run out", |_| paused_at.elapsed() > LEASE).await?;
    recover(flow, "the others have finished its orders").await?;

    // The request waits in its pipe, so it tries to send its own parcel the moment that it wakes.
    get_going(flow).await?;
    flow.replicas.ask(replica, &Request::Resume)?;
    flow.replicas.wake(replica)?;
    announce(flow, &format!("replica {replica} is woken"))?;
    let news = format!("it cannot send its own parcel for order {order}");
    flow.until(&news, |flow| flow.failed.contains(&(replica, order))).await?;
    flow.say(&news);
    wait_for_a_share(flow, replica).await
}

async fn kill_the_leader(flow: &mut Flow, servers: &mut Servers) -> Result<(), Failure> {
    get_going(flow).await?;
    let leader = leader_of_the_journal(servers).await?;
    servers.kill(&leader)?;
    announce(flow, &format!("{leader}, which leads the seller's journal, is killed"))?;
    recover(flow, "the orders from before then have ended").await?;
    let successor = leader_of_the_journal(servers).await?;
    if successor == leader {
        return Err(format!("{leader} still leads").into());
    }
    flow.say(&format!("{successor} leads now"));
    Ok(())
}

async fn get_going(flow: &mut Flow) -> Result<(), Failure> {
    let goal = flow.placed + ENDED_BEFORE_A_FAULT;
    flow.let_out(BATCH);
    flow.until("orders flow", |flow| flow.ended() >= goal).await
}

/// Returns the order that one of the replica's handlers is now half way through.
async fn stall(flow: &mut Flow, replica: usize) -> Result<i64, Failure> {
    flow.replicas.ask(replica, &Request::Stall)?;
    flow.until("a handler has stalled", |flow| flow.stalled.is_some()).await?;
    Ok(flow.stalled.take().ok_or("no handler has stalled")?)
}

/// Fails if the fault that has just struck found no work to disturb.
fn announce(flow: &mut Flow, fault: &str) -> Result<(), Failure> {
    flow.catch_up()?;
    if flow.open.is_empty() {
        return Err(format!("no order is open when {fault}").into());
    }
    flow.say(fault);
    Ok(())
}

/// Waits until every order that has been placed by now has ended.
async fn recover(flow: &mut Flow, news: &str) -> Result<(), Failure> {
    let placed = flow.placed;
    flow.until(news, |flow| flow.has_ended_all_up_to(placed)).await?;
    flow.say(news);
    Ok(())
}

async fn wait_for_a_share(flow: &mut Flow, replica: usize) -> Result<(), Failure> {
    let (placed, news) = (flow.placed, format!("replica {replica} has a share of the work"));
    flow.until(&news, |flow| flow.has_dispatched_after(replica, placed)).await?;
    flow.say(&news);
    Ok(())
}

/// The servers cannot say during an election, so this asks until they can.
async fn leader_of_the_journal(servers: &Servers) -> Result<String, Failure> {
    let start = Instant::now();
    loop {
        match ask_for_the_leader(&servers.urls()).await {
            Err(_) if start.elapsed() < PATIENCE => {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            outcome => return outcome,
        }
    }
}

async fn ask_for_the_leader(urls: &str) -> Result<String, Failure> {
    let options = ConnectOptions::with_user_and_password("shop".into(), Servers::password("shop"));
    let jetstream = jetstream::new(options.connect(Vec::from_iter(urls.split(','))).await?);
    let name = jetstream.stream_by_subject("tosca.journal.shop.>").await?;
    let cluster = jetstream.get_stream(name).await?.cached_info().cluster.clone();
    Ok(cluster.and_then(|cluster| cluster.leader).ok_or("the journal has no leader")?)
}
