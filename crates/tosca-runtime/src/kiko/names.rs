//! What Kiko calls each schema.
//!
//! That is `Protocol/message`, after the protocol whose text declares it. A message name that comes
//! again in that text is numbered from 2, and so is a protocol that is referred to again.

use std::collections::BTreeSet;
use std::sync::Arc;

use bspl_syntax::ast::{self, Item};
use bspl_syntax::{MessageId, Protocol};
use tosca_source::{Map, Set};

/// The name to send for each message of `output`, and the message that each name stands for.
pub(super) fn of(
    definitions: &[ast::Protocol],
    output: &Protocol,
) -> (Vec<String>, Map<String, MessageId>) {
    let mut declarations = Map::<&Arc<str>, Map<&Arc<str>, Vec<&ast::Message>>>::default();
    let mut references = Map::<&Arc<str>, usize>::default();
    for definition in definitions {
        let mut own = Map::<_, usize>::default();
        for item in &definition.body {
            match item {
                Item::Message(message) => {
                    declarations
                        .entry(&message.name.text)
                        .or_default()
                        .entry(&definition.name.text)
                        .or_default()
                        .push(message);
                }
                Item::Reference(reference) => {
                    *own.entry(&reference.protocol.text).or_default() += 1
                }
            }
        }
        for (protocol, count) in own {
            let most = references.entry(protocol).or_default();
            *most = count.max(*most);
        }
    }

    // The flat output declares in one protocol what came from several.
    let mut messages = Map::<_, Vec<MessageId>>::default();
    for id in output.message_ids() {
        let declaring = &declarations[&output[id].name];
        let is_own = |protocol: &Arc<str>| output[id].declared_in.contains(protocol);
        let has_own = declaring.keys().any(|protocol| is_own(protocol));
        for &protocol in declaring.keys().filter(|protocol| is_own(protocol) || !has_own) {
            messages.entry((protocol, &output[id].name)).or_default().push(id);
        }
    }

    let mut names = vec![String::new(); output.messages.len()];
    let mut schemas = Map::default();
    for ((protocol, name), ids) in messages {
        let forms = forms(&declarations[name][protocol]);
        let distinct = Set::from_iter(&forms).len();
        let copies = references.get(protocol).copied().unwrap_or(1);
        for copy in 0..copies.max(ids.len().div_ceil(distinct)) {
            for (position, form) in forms.iter().enumerate() {
                let id = ids[(copy * distinct + form) % ids.len()];
                let full_name =
                    format!("{}/{}", numbered(protocol, copy % copies), numbered(name, position));
                if names[id.index()].is_empty() {
                    names[id.index()].clone_from(&full_name);
                }
                schemas.entry(full_name).or_insert(id);
            }
        }
    }
    (names, schemas)
}

/// For each declaration, which of the different ones it is. tosca makes equal ones one schema.
fn forms(declarations: &[&ast::Message]) -> Vec<usize> {
    let mut forms = Set::default();
    let number = |message: &&ast::Message| {
        let recipients =
            BTreeSet::from_iter(message.recipients.iter().map(|role| role.text.clone()));
        let parameters = BTreeSet::from_iter(
            message.parameters.iter().map(|used| (used.name.text.clone(), used.adornment)),
        );
        forms.insert_full((message.sender.text.clone(), recipients, parameters)).0
    };
    declarations.iter().map(number).collect()
}

fn numbered(name: &str, position: usize) -> String {
    if position == 0 { name.to_owned() } else { format!("{name}{}", position + 1) }
}
