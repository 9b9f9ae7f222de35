//! Four agents in one process: they disagree while forwards are withheld, and agree once those
//! are sent.

use std::collections::BTreeMap;

use tosca::{Agent, Misalignment, Output, State};
use tosca_examples::{Failure, ROLES, decide, escrow, offer};

struct World {
    agents: BTreeMap<&'static str, Agent>,
    now: i64,
}

impl World {
    /// Lets every agent act, and delivers what it sends, until none has anything left to do.
    fn settle(&mut self) -> Result<(), Failure> {
        loop {
            self.now += 1;
            let mut in_transit = Vec::new();
            for (role, agent) in &mut self.agents {
                if let Some(message) = decide(agent) {
                    agent.send(self.now, &message)?;
                }
                while let Some(output) = agent.next_output() {
                    match output {
                        Output::Transmit { to, message } => in_transit.push((*role, to, message)),
                        Output::Change(change) => println!("    {role} infers {change}"),
                        _ => {}
                    }
                }
            }
            if in_transit.is_empty() {
                return Ok(());
            }
            for (from, to, message) in in_transit {
                println!("  {from} -> {to}: {}", message.name());
                self.agents.get_mut(&*to).ok_or("no such agent")?.receive(self.now, &message)?;
            }
        }
    }

    fn misalignments(&self) -> Vec<Misalignment> {
        let seller = self.agents["Seller"].view();
        ["Buyer", "Bank"]
            .iter()
            .flat_map(|role| self.agents[role].view().misalignments(&seller))
            .collect()
    }
}

fn main() -> Result<(), Failure> {
    let synthesis = escrow()?;
    let mut world = World { agents: BTreeMap::new(), now: 0 };
    for role in ROLES {
        world
            .agents
            .insert(role, Agent::builder(&synthesis, role).withhold_forwards(true).build()?);
    }
    println!("Without forwards:");
    world.agents.get_mut("Seller").ok_or("no seller")?.send(0, &offer())?;
    world.settle()?;
    for found in world.misalignments().iter() {
        println!("Misaligned: {found}.");
    }
    assert_eq!(world.misalignments().len(), 1);

    println!("\nWith them:");
    while world.agents.values().any(|agent| agent.withheld().next().is_some()) {
        for agent in world.agents.values_mut() {
            agent.release(|_| true);
        }
        world.settle()?;
    }
    let instances = world.agents["Seller"].instances();
    assert!(world.misalignments().is_empty() && instances.len() == 2);
    assert!(instances.iter().all(|instance| instance.time(State::Discharged).is_some()));
    println!("Aligned, and both commitments are discharged.");
    Ok(())
}

#[test]
fn forwards_end_the_disagreement() -> Result<(), Failure> {
    main()
}
