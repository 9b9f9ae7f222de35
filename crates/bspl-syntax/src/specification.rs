//! A file of protocols, each checked and flattened.

use std::sync::Arc;

use tosca_source::text::quoted;
use tosca_source::{
    Code, Diagnostic, Diagnostics, Error, Limit, Limits, Map, Problem, Set, Source,
    dependency_order,
};

use crate::flatten::{Context, flatten};
use crate::{Protocol, ast, parse};

#[derive(Debug)]
pub struct Definition {
    pub syntax: ast::Protocol,
    pub protocol: Arc<Protocol>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Debug)]
pub struct Specification {
    /// Each comes after those it refers to.
    definitions: Map<Arc<str>, Definition>,
    /// The names in the main file, as opposed to its libraries.
    own: Vec<Arc<str>>,
    file: Source,
}

type Parsed<'s> = Map<Arc<str>, (ast::Protocol, &'s Source)>;

impl Specification {
    /// Reads `file`, whose references may also name protocols in `libraries`.
    pub fn read(file: &Source, libraries: &[Source], limits: &Limits) -> Result<Self, Error> {
        let mut errors = Diagnostics::new(limits);
        let mut parsed = Parsed::default();
        add_file(&mut parsed, file, 0, limits, &mut errors)?;
        let own: Vec<_> = parsed.keys().cloned().collect();
        if own.is_empty() {
            let problem = Problem::error(Code::Empty, "this file holds no protocol");
            return Err(problem
                .at(file.at_bytes(0..0))
                .help("a protocol starts like `Purchase {`")
                .into());
        }
        for library in libraries {
            add_file(&mut parsed, library, own.len(), limits, &mut errors)?;
        }
        let order = reference_order(&parsed, own.len(), &mut errors);
        let mut unresolved: Vec<_> = parsed.into_values().map(Some).collect();
        let mut definitions = Map::default();
        let mut room = limits.get(Limit::Expansion);
        for (syntax, source) in order.into_iter().filter_map(|i| unresolved[i].take()) {
            let context = Context {
                source,
                limits,
                definitions: &definitions,
                errors: &mut errors,
                room: &mut room,
            };
            let about_the_file = context.source.warning().map(Problem::finish);
            if let Some((protocol, mut warnings)) = flatten(&syntax, context)? {
                warnings.extend(about_the_file);
                let definition = Definition { syntax, protocol: Arc::new(protocol), warnings };
                definitions.insert(definition.protocol.name.clone(), definition);
            }
        }
        errors.finish()?;
        Ok(Self { definitions, own, file: file.clone() })
    }

    /// The protocols of the main file, in its order.
    pub fn own(&self) -> impl Iterator<Item = &Definition> {
        self.own.iter().filter_map(|name| self.definitions.get(name))
    }

    /// The protocol called `name`, or without one the only protocol that no other refers to.
    pub fn choose(&self, name: Option<&str>) -> Result<&Definition, Error> {
        if let Some(name) = name {
            return self.definitions.get(name).ok_or_else(|| {
                let message = format!("{} has no protocol `{name}`", self.file.name());
                Problem::error(Code::UnknownProtocol, message)
                    .help(format!("it has {}", quoted(&self.own)))
                    .suggest(name, self.own.iter().map(|name| &**name))
                    .into()
            });
        }
        let referred: Set<&str> = (self.definitions.values())
            .flat_map(|definition| definition.syntax.references())
            .map(|reference| &*reference.protocol.text)
            .collect();
        let roots: Vec<_> = self.own().filter(|d| !referred.contains(&*d.protocol.name)).collect();
        if let [only] = roots[..] {
            return Ok(only);
        }
        let candidates = quoted(roots.iter().map(|root| &root.protocol.name));
        let message = format!("{} has several top-level protocols: {candidates}", self.file.name());
        Err(Problem::error(Code::AmbiguousProtocol, message)
            .help("choose one by name (`--protocol NAME`)")
            .into())
    }

    /// `root` and all that it refers to, each after its own references.
    pub fn closure<'a>(&'a self, root: &'a Definition) -> Vec<&'a Definition> {
        let mut needed: Set<&str> = Set::from_iter([&*root.protocol.name]);
        let mut closure = Vec::new();
        for definition in self.definitions.values().rev() {
            if needed.contains(&*definition.protocol.name) {
                needed.extend(definition.syntax.references().map(|r| &*r.protocol.text));
                closure.push(definition);
            }
        }
        closure.reverse();
        closure
    }
}

/// Adds a file's protocols. The first `shadowing` of those present hide later ones of their name.
fn add_file<'s>(
    parsed: &mut Parsed<'s>,
    source: &'s Source,
    shadowing: usize,
    limits: &Limits,
    errors: &mut Diagnostics,
) -> Result<(), Error> {
    for protocol in parse(source, limits)? {
        match parsed.get_full(&protocol.name.text) {
            None => drop(parsed.insert(protocol.name.text.clone(), (protocol, source))),
            Some((index, _, (earlier, _))) if index < shadowing || *earlier == protocol => {}
            Some(_) => errors.push(
                Problem::error(
                    Code::Duplicate,
                    format!("protocol `{}` is defined twice", protocol.name),
                )
                .at(source.at(protocol.name.span))
                .help("rename or remove one of them"),
            ),
        }
    }
    Ok(())
}

/// The first `own` protocols and what they refer to, with unknown and recursive references reported.
fn reference_order(parsed: &Parsed<'_>, own: usize, errors: &mut Diagnostics) -> Vec<usize> {
    let known = |index: usize| {
        let references = parsed[index].0.references();
        references.filter_map(|r| Some((parsed.get_index_of(&r.protocol.text)?, &r.protocol)))
    };
    let targets: Vec<Vec<_>> = (0..parsed.len()).map(|i| known(i).map(|r| r.0).collect()).collect();
    let order = dependency_order(&targets, 0..own, |owner, position| {
        errors.error(|| {
            let (protocol, source) = &parsed[owner];
            let name = known(owner).nth(position).map_or(&protocol.name, |r| r.1);
            Problem::error(
                Code::Recursion,
                format!("protocol `{name}` refers to itself, directly or through others"),
            )
            .at(source.at(name.span))
            .help("to repeat an exchange, give it a key of its own instead")
        });
    });
    for (protocol, source) in order.iter().map(|&index| &parsed[index]) {
        for name in
            protocol.references().map(|r| &r.protocol).filter(|n| !parsed.contains_key(&n.text))
        {
            errors.error(|| {
                Problem::error(Code::UnknownProtocol, format!("there is no protocol `{name}`"))
                    .at(source.at(name.span))
                    .help("define it here, or add the file that does (`--with FILE`)")
                    .suggest(&name.text, parsed.keys().map(|name| &**name))
            });
        }
    }
    order
}

#[cfg(test)]
mod tests {
    use tosca_source::{Limits, Source};

    use super::Specification;

    #[test]
    fn each_reference_gets_its_own_copy_of_a_private_parameter() {
        let text = "Ping { roles X, Y  parameters in id key  private nonce\n X -> Y: ping[in id, out nonce] }
            Both { roles A, B  parameters in n key\n Ping(A, B, n)\n Ping(B, A, n) }";
        let source = Source::decode("p", text.as_bytes(), usize::MAX).unwrap();
        let specification = Specification::read(&source, &[], &Limits::default()).unwrap();
        let both = &specification.choose(None).unwrap().protocol;
        let names: Vec<_> = both.parameters.iter().map(|parameter| &*parameter.name).collect();
        assert_eq!(names, ["n", "nonce", "nonce_2"]);
        let senders: Vec<_> =
            both.messages.iter().map(|message| &*both[message.sender].name).collect();
        assert_eq!(senders, ["A", "B"]);
    }
}
