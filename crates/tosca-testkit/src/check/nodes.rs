//! Nodes on generated protocols, with seals, gates, forwarders and several keys.

use std::collections::BTreeMap;

use tosca::{Agent, Disclosure, Node, NodeOutput, Parties, Scope, Synthesizer, json};

use super::synthesis::Case;
use crate::Dice;

/// Each party has its role's name. Returns how many sealed forwards were delivered.
pub fn enact_a_generated_protocol(dice: &mut Dice<'_>) -> Option<usize> {
    let several_keys = dice.one_in(2);
    let case = Case::generate(dice, several_keys, 2)?;
    let disclosure = dice.pick(&[Disclosure::All, Disclosure::Needed]);
    let synthesis =
        case.synthesize(case.with_forwarders(Synthesizer::new().disclose(disclosure), dice));
    let roles = &case.protocol.roles;
    let parties = Parties::new(roles.iter().map(|role| (role, &**role)));
    let mut nodes: BTreeMap<_, _> =
        roles.iter().map(|role| (&**role, Node::new(&synthesis, role, role).unwrap())).collect();
    let mut sealed = 0;
    for now in 0..20 {
        let role = dice.pick(roles);
        let mut drafts = Agent::new(&synthesis, &role).unwrap().enabled();
        drafts.extend(nodes[&*role].enabled(&Scope::all()).into_iter().map(|(_, draft)| draft));
        if drafts.is_empty() {
            continue;
        }
        let draft = dice.pick(&drafts);
        let message =
            draft.unbound().fold(draft.message().clone(), |message, name| message.with(name, 1));
        // Every key is 1, so a second use of one is refused.
        _ = nodes.get_mut(&*role).unwrap().send(now, &parties, &message);
        while let Some((from, output)) =
            nodes.iter_mut().find_map(|(name, node)| Some((*name, node.next_output()?)))
        {
            let NodeOutput::Transmit { to, packet } = output else { continue };
            let packet = json::decode_packet(json::encode_packet(&packet)).unwrap();
            sealed += synthesis
                .forwards()
                .filter(|one| one.is_sealed() && one.name() == packet.message().name())
                .count();
            let outcome = nodes.get_mut(&*to).unwrap().receive(now, from, &packet);
            assert!(outcome.is_ok(), "{outcome:?} of {packet:?}\n{}", case.text);
        }
    }
    for node in nodes.values_mut() {
        node.advance(100);
    }
    for node in nodes.values() {
        assert_eq!(node.undelivered(&Scope::all()), [], "{}", case.text);
        assert!(
            nodes
                .values()
                .all(|other| node.view(&parties).misalignments(&other.view(&parties)).is_empty()),
            "{}",
            case.text
        );
        let again =
            Node::builder(&synthesis, node.role(), node.name()).open(node.snapshot()).unwrap().0;
        assert_eq!(again.history(&Scope::all()), node.history(&Scope::all()), "{}", case.text);
    }
    Some(sealed / 2)
}
