//! Syntax trees back to text.

use std::fmt;

use tosca_source::lex::is_one_of;
use tosca_source::text::join;
use tosca_source::{Error, Layout, Limits, Problem, Source, Span};

use crate::ast::{Item, List, Parameter, Protocol};
use crate::parse::{is_adornment, opens_section, parse, parse_with_comments};

pub fn print(protocols: &[Protocol]) -> String {
    lay_out(protocols, Layout::default())
}

/// The source in the standard layout, with its comments.
pub fn format(source: &Source, limits: &Limits) -> Result<String, Error> {
    let (protocols, masked) = parse_with_comments(source, limits)?;
    let text = lay_out(&protocols, Layout::with_comments(source.text(), &masked.comments));
    let reads_back =
        || parse(&Source::decode(source.name(), text.as_bytes(), usize::MAX).ok()?, limits).ok();
    if text != source.text() && reads_back() != Some(protocols) {
        return Err(Problem::unstable_layout(source).into());
    }
    Ok(text)
}

fn lay_out(protocols: &[Protocol], mut layout: Layout<'_>) -> String {
    for protocol in protocols {
        layout.paragraph();
        // A leading `protocol` would otherwise be read as the optional keyword.
        let shadowed =
            protocol.name.text.split_once(' ').is_some_and(|w| is_one_of(w.0, &["protocol"]));
        let keyword = if shadowed { "protocol " } else { "" };
        layout.line(0, &format!("{keyword}{} {{", protocol.name), protocol.header);
        section(&mut layout, "roles ", &protocol.roles, |role| role.span);
        section(&mut layout, "parameters ", &protocol.public, |parameter| parameter.span);
        section(&mut layout, "private ", &protocol.private, |parameter| parameter.span);
        for item in &protocol.body {
            let (head, parameters, tail, span) = match item {
                Item::Message(m) => {
                    let head =
                        format!("{} -> {}: {}[", m.sender, join(&m.recipients, ", "), m.name);
                    (head, &m.parameters, "]", m.span)
                }
                Item::Reference(r) => (format!("{}(", r.protocol), &r.arguments, ")", r.span),
            };
            // Between brackets, nothing is a section.
            let item = |parameter: &Parameter| tosca_source::Item {
                text: parameter.to_string(),
                span: parameter.span,
                is_reserved: false,
            };
            layout.list(&head, parameters.iter().map(item), tail, span);
        }
        layout.close("}", protocol.closing_brace);
    }
    layout.finish()
}

fn section<T: fmt::Display>(
    layout: &mut Layout<'_>,
    head: &str,
    list: &List<T>,
    span: fn(&T) -> Span,
) {
    if !list.items.is_empty() {
        let item = |item: &T| {
            let text = item.to_string();
            tosca_source::Item { is_reserved: opens_section(&text), text, span: span(item) }
        };
        layout.list(head, list.items.iter().map(item), "", list.span);
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(adornment) = self.adornment {
            write!(f, "{adornment} ")?;
        }
        let key = if self.key { " key" } else { "" };
        if !self.tags.is_empty() {
            write!(f, "{}: {}{key}", self.name, join(&self.tags, " "))
        } else if self.key
            && (is_adornment(&self.name.text) || is_one_of(&self.name.text, &["key"]))
        {
            write!(f, "key {}", self.name)
        } else {
            write!(f, "{}{key}", self.name)
        }
    }
}
