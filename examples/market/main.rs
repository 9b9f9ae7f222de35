//! A shop, a buyer, a bank and a courier trade 300 orders, each party in a host of its own.
//!
//! The buyer ignores one offer in ten, and the courier is late with one order in ten. Nobody keeps
//! score: each host infers what is owed and kept from the messages that it has seen.

mod report;

use std::time::{Duration, SystemTime};

use tokio::sync::watch;
use tosca::{Message, Parties, Value};
use tosca_examples::{Failure, escrow};
use tosca_host::{Embedded, Host, Turn};

const DAY: Duration = Duration::from_secs(86_400);

#[tokio::main]
async fn main() -> Result<(), Failure> {
    // The hosts read this calendar, so that a week can pass without our waiting for it.
    let (calendar, today) = watch::channel(0);
    let opening = SystemTime::now();
    let clock = move || opening + DAY * *today.borrow();

    let synthesis = escrow()?;
    let folder = tempfile::tempdir()?;
    let site = Embedded::new(&folder);
    let start =
        |role, party| Host::builder(&synthesis, role, party).clock(clock.clone()).start(&site);
    let shop = start("Seller", "shop").await?;
    let north = start("Buyer", "north").await?;
    let bank = start("Bank", "bank").await?;
    let van = start("Courier", "van").await?;

    let today = calendar.subscribe();
    tokio::spawn(shop.serve(sell));
    tokio::spawn(north.serve(buy));
    tokio::spawn(bank.serve(pay_out));
    tokio::spawn(van.serve(move |turn| carry(turn, today.clone())));

    let parties = Parties::new([
        ("Seller", "shop"),
        ("Buyer", "north"),
        ("Bank", "bank"),
        ("Courier", "van"),
    ]);
    for order in 1..=300 {
        let offer =
            Message::new("offer").with("order", order).with("item", "cello").with("price", 900);
        shop.send(&parties, offer).await?;
    }
    report::on_the_first_day(&shop).await?;
    calendar.send(8)?;
    report::after_eight_days(&shop, &north, &bank).await?;

    for host in [shop, north, bank, van] {
        host.stop().await?;
    }
    Ok(())
}

/// The shop dispatches the goods once it is obliged to.
async fn sell(turn: Turn) -> Result<(), Failure> {
    if let Some(dispatch) = turn.draft("dispatch")
        && turn.owes("Delivery")
    {
        turn.send(dispatch.with("parcel", "case 1")).await?;
    }
    Ok(())
}

/// The buyer deposits the price, unless the order's number ends in 0.
async fn buy(turn: Turn) -> Result<(), Failure> {
    if let Some(deposit) = turn.draft("deposit")
        && last_digit(&turn)? != 0
    {
        turn.send(deposit.with("funds", 900)).await?;
    }
    Ok(())
}

/// The courier takes eight days if the number ends in 5. That holds up no other order.
async fn carry(turn: Turn, mut today: watch::Receiver<u32>) -> Result<(), Failure> {
    if let Some(deliver) = turn.draft("deliver") {
        if last_digit(&turn)? == 5 {
            today.wait_for(|&day| day >= 8).await?;
        }
        turn.send(deliver.with("receipt", "signed")).await?;
    }
    Ok(())
}

/// The bank passes the money on once it is obliged to.
async fn pay_out(turn: Turn) -> Result<(), Failure> {
    if let Some(payout) = turn.draft("payout")
        && turn.owes("Payout")
    {
        turn.send(payout.with("payment", 900)).await?;
    }
    Ok(())
}

fn last_digit(turn: &Turn) -> Result<i64, Failure> {
    let order = turn.key().get("order").and_then(Value::as_i64).ok_or("the order has no number")?;
    Ok(order % 10)
}

#[test]
fn the_market_ends_as_expected() -> Result<(), Failure> {
    main()
}
