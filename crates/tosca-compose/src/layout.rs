//! The output as BSPL definitions: the input, an alignment protocol per commitment, and last the
//! operationalization protocol that composes them.

use std::sync::Arc;

use bspl_syntax::ast::{self, Item};
use bspl_syntax::{Adornment, Definition, MessageId, ParameterId, Protocol, Visibility};
use cupid_syntax::Commitments;
use tosca_source::{Map, Name, Names, Set, Span};

/// A protocol, and the text it came from.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub protocol: &'a Protocol,
    /// All that it refers to, each after its own references, and last itself.
    pub definitions: &'a [&'a Definition],
}

impl Input<'_> {
    pub(crate) fn protocol_names(&self) -> Names {
        self.definitions.iter().map(|definition| &definition.protocol.name).collect()
    }
}

/// `alignments` gives each commitment's name and the messages of `output` that it adds.
pub(crate) fn composed(
    input: Input<'_>,
    model: &Commitments,
    output: &Protocol,
    alignments: &Map<Arc<str>, Vec<MessageId>>,
) -> Vec<ast::Protocol> {
    let mut definitions = exposed(input, model, output);
    let first_part = definitions.len().saturating_sub(1);
    let mut names = input.protocol_names();
    names.reserve(&output.name);
    for (commitment, messages) in alignments {
        definitions.push(alignment(
            &names.fresh(&format!("{commitment}Al").into()),
            output,
            messages,
        ));
    }
    let roles = output.roles.iter().map(|role| Name::from(&role.name)).collect();
    let public = output.parameters.iter().filter(|p| p.is_public()).map(|p| p.declaration());
    let mut whole = ast::Protocol::new(&output.name, roles, public.collect());
    whole.body = definitions[first_part..].iter().map(reference).collect();
    definitions.push(whole);
    definitions
}

/// The input's definitions, with the private parameters that forwards need made public.
fn exposed(input: Input<'_>, model: &Commitments, output: &Protocol) -> Vec<ast::Protocol> {
    let before_and_after = || input.protocol.parameters.iter().zip(&output.parameters);
    let exposes_nested = before_and_after()
        .any(|(before, after)| before.visibility == Visibility::Nested && after.is_public());
    // The Python `bspl` tool cannot load a reference within a reference, so the input loses its own,
    // unless the commitments need them to tell messages apart.
    let is_qualified = model.groups.iter().any(|group| group.name.contains('/'));
    if exposes_nested || input.definitions.len() > 1 && !is_qualified {
        let parameters = output.parameters[..input.protocol.parameters.len()].to_vec();
        return vec![Protocol { parameters, ..input.protocol.clone() }.to_syntax()];
    }
    let mut definitions: Vec<_> =
        input.definitions.iter().map(|d| declared(d, &d.protocol)).collect();
    if let Some((syntax, root)) = definitions.last_mut().zip(input.definitions.last()) {
        *syntax = declared(root, output);
        let newly_public =
            before_and_after().filter(|(before, after)| after.is_public() && !before.is_public());
        syntax.public.items.extend(newly_public.map(|(_, after)| after.declaration()));
    }
    definitions
}

/// The definition with the private parameters of `protocol` declared, as other tools require.
fn declared(definition: &Definition, protocol: &Protocol) -> ast::Protocol {
    let private = protocol.parameters.iter().filter(|p| p.visibility == Visibility::Private);
    ast::Protocol {
        private: private.map(|p| p.declaration()).collect(),
        ..definition.syntax.clone()
    }
}

fn alignment(name: &Arc<str>, output: &Protocol, messages: &[MessageId]) -> ast::Protocol {
    let mut roles = Set::default();
    // Whether each parameter is bound here, and whether it is a key wherever it is mentioned.
    let mut parameters = Map::<ParameterId, (bool, bool)>::default();
    for message in messages.iter().map(|&id| &output[id]) {
        roles.extend(message.recipients.iter().chain([&message.sender]).copied());
        for mention in &message.uses {
            let (bound, key) = parameters.entry(mention.parameter).or_insert((false, true));
            (*bound, *key) = (*bound || mention.adornment == Adornment::Out, *key && mention.key);
        }
    }
    if !parameters.values().any(|&(_, key)| key) {
        let public_key =
            output.parameter_ids().find(|&id| output[id].key && output[id].is_public());
        parameters.extend(public_key.map(|id| (id, (false, true))));
    }
    roles.sort_unstable();
    parameters.sort_unstable_keys();
    let declaration = |(&id, &(bound, key)): (&ParameterId, &(bool, bool))| {
        let outer = output[id].declaration();
        ast::Parameter {
            adornment: if bound { outer.adornment } else { Some(Adornment::In) },
            key,
            ..outer
        }
    };
    let roles = roles.iter().map(|&role| Name::from(&output[role].name)).collect();
    let mut protocol =
        ast::Protocol::new(name, roles, parameters.iter().map(declaration).collect());
    protocol.body = messages.iter().map(|&id| output.message_syntax(id)).collect();
    protocol
}

/// A reference that passes every role and parameter under its own name.
fn reference(target: &ast::Protocol) -> Item {
    let roles = target.roles.items.iter().map(|role| ast::Parameter::new(None, &role.text, false));
    let parameters =
        target.public.items.iter().map(|p| ast::Parameter::new(p.adornment, &p.name.text, p.key));
    Item::Reference(ast::Reference {
        protocol: Name::from(&target.name.text),
        arguments: roles.chain(parameters).collect(),
        span: Span::default(),
    })
}
