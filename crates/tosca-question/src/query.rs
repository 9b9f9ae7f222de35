//! A query with its names resolved.

use bspl_syntax::{Protocol, RoleId};
use tosca_source::{
    Code, Diagnostic, Diagnostics, Error, Limit, Limits, Map, Problem, Set, Source, Span, composed,
};
use tosca_verify::Happening;

use crate::parse::{Mention, Operator, Tree, parse};

#[derive(Debug)]
pub struct Query {
    pub(crate) tree: Tree<usize>,
    /// Each comes with the first of its happenings.
    pub(crate) moments: Set<Vec<Happening>>,
    pub warnings: Vec<Diagnostic>,
}

impl Query {
    pub fn read(source: &Source, protocol: &Protocol, limits: &Limits) -> Result<Self, Error> {
        let tree = parse(source, limits.get(Limit::Nesting))?;
        let mut resolver = Resolver {
            source,
            protocol,
            known: Map::default(),
            moments: Set::default(),
            diagnostics: Diagnostics::new(limits),
        };
        let tree = resolver.tree(&tree);
        Ok(Self { tree, moments: resolver.moments, warnings: resolver.diagnostics.finish()? })
    }
}

struct Resolver<'a> {
    source: &'a Source,
    protocol: &'a Protocol,
    /// The moment of each mention so far, by its text.
    known: Map<[Option<String>; 3], usize>,
    moments: Set<Vec<Happening>>,
    diagnostics: Diagnostics,
}

impl Resolver<'_> {
    fn tree(&mut self, tree: &Tree<Mention>) -> Tree<usize> {
        match tree {
            Tree::Leaf(mention) => Tree::Leaf(self.moment(mention)),
            Tree::No(inner) => Tree::No(Box::new(self.tree(inner))),
            Tree::Chain(operator, operands) => {
                let operands: Vec<_> =
                    operands.iter().map(|(operand, span)| (self.tree(operand), *span)).collect();
                match operator {
                    Operator::Or => return self.merged(operands),
                    Operator::Before => self.warn_of_the_end(&operands[..operands.len() - 1]),
                    Operator::And => {}
                }
                Tree::Chain(*operator, operands)
            }
        }
    }

    /// The earliest of several moments is itself a moment, and costs no comparisons.
    fn merged(&mut self, operands: Vec<(Tree<usize>, Span)>) -> Tree<usize> {
        let mut moments = Set::default();
        for (operand, _) in &operands {
            let Tree::Leaf(moment) = operand else { return Tree::Chain(Operator::Or, operands) };
            moments.insert(*moment);
        }
        let mut happenings: Vec<_> =
            moments.iter().flat_map(|&moment| &self.moments[moment]).copied().collect();
        happenings.sort_unstable();
        happenings.dedup();
        Tree::Leaf(self.moments.insert_full(happenings).0)
    }

    fn warn_of_the_end(&mut self, earlier: &[(Tree<usize>, Span)]) {
        if let Some((_, span)) = earlier.iter().find(|(operand, _)| has_negation(operand)) {
            let problem = Problem::warning(
                Code::AfterTheEnd,
                "where this is true only at the end, what follows the `.` is ignored",
            )
            .at(self.source.at(*span))
            .help("for \"`b` with no `a` before it\", write `b and no (a . b)`");
            self.diagnostics.push(problem);
        }
    }

    fn moment(&mut self, mention: &Mention) -> usize {
        let text = [mention.role.as_ref(), mention.protocol.as_ref(), Some(&mention.name)]
            .map(|name| name.map(|name| composed(&name.text).into_owned()));
        if let Some(&moment) = self.known.get(&text) {
            return moment;
        }
        let mut happenings = Vec::new();
        if !self.diagnostics.overflowed() {
            match self.happenings(mention) {
                Ok(found) => happenings = found,
                Err(problem) => self.diagnostics.push(problem),
            }
        }
        let (moment, _) = self.moments.insert_full(happenings);
        self.known.insert(text, moment);
        moment
    }

    fn role(&self, mention: &Mention) -> Result<Option<RoleId>, Problem> {
        let Some(name) = &mention.role else { return Ok(None) };
        self.protocol.role(&composed(&name.text)).map(Some).ok_or_else(|| {
            Problem::error(
                Code::UnknownRole,
                format!("`{}` has no role `{}`", self.protocol.name, name.text),
            )
            .at(self.source.at(name.span))
            .suggest(&name.text, self.protocol.roles.iter().map(|role| &*role.name))
        })
    }

    fn happenings(&self, mention: &Mention) -> Result<Vec<Happening>, Problem> {
        let protocol = self.protocol;
        let role = self.role(mention)?;
        let name = composed(&mention.name.text);
        let parameter = protocol.parameter_ids().find(|&id| *protocol[id].name == *name);
        let mut is_known = parameter.is_some() && mention.protocol.is_none();
        let mut happenings = Vec::new();
        for id in protocol.message_ids() {
            let message = &protocol[id];
            let is_meant = match &mention.protocol {
                Some(within) => {
                    *message.name == *name
                        && message.declared_in.iter().any(|own| **own == *composed(&within.text))
                }
                None => {
                    *message.name == *name
                        || message.carried().any(|used| Some(used.parameter) == parameter)
                }
            };
            if !is_meant {
                continue;
            }
            is_known = true;
            // A reception follows its send, so among all roles only a send can be first.
            if role.is_none_or(|role| role == message.sender) {
                happenings.push(Happening { message: id, recipient: None });
            } else if let Some(position) =
                message.recipients.iter().position(|&to| Some(to) == role)
            {
                happenings.push(Happening { message: id, recipient: Some(position) });
            }
        }
        if is_known { Ok(happenings) } else { Err(self.unknown(mention)) }
    }

    fn unknown(&self, Mention { protocol: within, name, .. }: &Mention) -> Problem {
        let protocol = self.protocol;
        let messages = protocol.messages.iter().map(|message| &*message.name);
        let Some(within) = within else {
            let text = format!("`{}` has no message or parameter `{}`", protocol.name, name.text);
            let parameters = protocol.parameters.iter().map(|parameter| &*parameter.name);
            return Problem::error(Code::UnknownMessage, text)
                .at(self.source.at(name.span))
                .suggest(&name.text, messages.chain(parameters));
        };
        let parts: Set<_> = protocol
            .messages
            .iter()
            .flat_map(|message| &message.declared_in)
            .map(|part| &**part)
            .collect();
        if parts.contains(&*composed(&within.text)) {
            Problem::error(
                Code::UnknownMessage,
                format!("`{}` has no message `{}`", within.text, name.text),
            )
            .at(self.source.at(name.span))
            .suggest(&name.text, messages)
        } else {
            let text =
                format!("no message of `{}` is declared in `{}`", protocol.name, within.text);
            Problem::error(Code::UnknownProtocol, text)
                .at(self.source.at(within.span))
                .suggest(&within.text, parts)
        }
    }
}

fn has_negation(tree: &Tree<usize>) -> bool {
    match tree {
        Tree::Leaf(_) => false,
        Tree::No(_) => true,
        Tree::Chain(_, operands) => operands.iter().any(|(operand, _)| has_negation(operand)),
    }
}
