//! Measures a host beside its baselines, and prints Markdown tables.
//!
//! Name any of `folder`, `nats`, `takeover` and `memory` to run only those. It needs Linux, whose
//! `/proc` it reads, and `nats-server`.

mod folder;
mod hosts;
mod load;
mod machine;
mod memory;
mod nats;
mod takeover;

use std::env;

use tosca_examples::Failure;

const ALL: [&str; 4] = ["folder", "nats", "takeover", "memory"];

#[tokio::main]
async fn main() -> Result<(), Failure> {
    let arguments = Vec::from_iter(env::args().skip(1));
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        // The program starts itself in these two ways when it needs another process.
        ["--replica", urls, lease] => takeover::be_a_replica(urls, lease.parse()?).await,
        ["--memory", keep, count] => memory::finish_enactments(keep.parse()?, count.parse()?).await,
        [] => run(&ALL).await,
        ref names => run(names).await,
    }
}

async fn run(names: &[&str]) -> Result<(), Failure> {
    for &name in names {
        let before = machine::load_average()?;
        match name {
            "folder" => folder::run().await?,
            "nats" => nats::run().await?,
            "takeover" => takeover::run().await?,
            "memory" => memory::run()?,
            _ => return Err(format!("`{name}` is not one of {ALL:?}").into()),
        }
        println!("\nThe load average went from {before} to {}.\n", machine::load_average()?);
    }
    Ok(())
}
