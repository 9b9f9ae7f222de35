//! Prints what the hosts have inferred, and fails if that is not what should have happened.

use std::time::{Duration, Instant};

use tosca::State::{Created, Detached, Discharged, Expired, Violated};
use tosca::{Node, Scope, State};
use tosca_examples::Failure;
use tosca_host::Host;

const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) async fn on_the_first_day(shop: &Host) -> Result<(), Failure> {
    wait_for(shop, "payouts", 240, |node| count(node, "Payout", Discharged)).await?;
    wait_for(shop, "deposits", 270, |node| count(node, "Delivery", Detached)).await?;
    wait_for(shop, "obligations", 30, |node| node.obligations(&Scope::all()).len()).await?;
    println!("On the first day 240 orders are delivered and paid for. The shop still owes 30.\n");
    Ok(())
}

pub(crate) async fn after_eight_days(
    shop: &Host,
    north: &Host,
    bank: &Host,
) -> Result<(), Failure> {
    wait_for(north, "deliveries", 270, |node| {
        let history = node.history(&Scope::all());
        history.iter().filter(|(_, message)| message.name() == "deliver").count()
    })
    .await?;
    println!("After eight days those have arrived too, a day too late.\n");
    println!("{:25}{:>9}{:>9}{:>9}{:>9}{:>9}", "", "promised", "lapsed", "owed", "kept", "broken");
    row("Delivery", shop, north, [300, 30, 270, 240, 30]).await?;
    row("Payout", bank, shop, [270, 30, 240, 240, 0]).await?;
    println!("\nBoth sides of each commitment have inferred the same numbers.");
    Ok(())
}

async fn row(
    commitment: &'static str,
    debtor: &Host,
    creditor: &Host,
    numbers: [usize; 5],
) -> Result<(), Failure> {
    let mut line = format!("{commitment}, {} to {}", debtor.party(), creditor.party());
    line = format!("{line:25}");
    let states = [Created, Expired, Detached, Discharged, Violated];
    for (state, expected) in states.into_iter().zip(numbers) {
        let what = format!("instances of {commitment} {state}");
        for host in [debtor, creditor] {
            wait_for(host, &what, expected, move |node| count(node, commitment, state)).await?;
        }
        line += &format!("{expected:9}");
    }
    println!("{line}");
    Ok(())
}

/// How many instances of a commitment have reached a state.
fn count(node: &Node, commitment: &str, state: State) -> usize {
    let instances = node.instances(&Scope::all()).into_iter().map(|(_, instance)| instance);
    instances.filter(|one| one.commitment() == commitment && one.time(state).is_some()).count()
}

/// Messages may still be on their way, so a wrong number is an error only if it stays wrong.
async fn wait_for(
    host: &Host,
    what: &str,
    expected: usize,
    ask: impl Fn(&Node) -> usize + Copy + Send + Sync + 'static,
) -> Result<(), Failure> {
    let start = Instant::now();
    loop {
        let found: usize = host.read(move |node| [ask(node)]).await?.into_iter().sum();
        if found == expected {
            return Ok(());
        }
        if start.elapsed() > PATIENCE {
            return Err(format!("{} counts {found} {what}, not {expected}", host.party()).into());
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
