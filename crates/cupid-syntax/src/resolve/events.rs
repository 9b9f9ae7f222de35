//! Resolves the events and edges of windows.

use tosca_source::text::clipped;
use tosca_source::{Code, Name, Problem};

use super::Resolver;
use crate::date::Zone;
use crate::time::Amount;
use crate::{Edge, Event, Group, GroupId, SchemaId, Shape, ast, parse};

impl Resolver<'_> {
    pub(super) fn event(&mut self, event: &ast::Event) -> Option<Event> {
        match event {
            ast::Event::Message { protocol, name } => {
                let group = self.group(protocol.as_ref(), name)?;
                self.mentions.push((group, self.source.at(name.span)));
                Some(Event::Message(group))
            }
            ast::Event::Lifecycle(state, name) => {
                let known = self.commitments.get(&name.text).copied();
                if known.is_none() {
                    self.errors.error(|| {
                        Problem::error(
                            Code::UnknownCommitment,
                            format!("there is no commitment `{name}`"),
                        )
                        .at(self.source.at(name.span))
                        .help("define it anywhere in this file")
                        .suggest(&name.text, self.commitments.keys().map(|name| &**name))
                    });
                }
                Some(Event::Lifecycle(known??, *state))
            }
            ast::Event::Inline(state, terms) => {
                let text = format!("{}, {}, …", terms.debtor, terms.creditor).into();
                let name = Name { text, span: terms.debtor.span.to(terms.creditor.span) };
                Some(Event::Lifecycle(self.commitment(&name, terms)?, *state))
            }
        }
    }

    fn group(&mut self, protocol: Option<&Name>, name: &Name) -> Option<GroupId> {
        let key = (protocol.map(|protocol| protocol.text.clone()), name.text.clone());
        if let Some(&group) = self.groups.get(&key) {
            return Some(group);
        }
        let vocabulary = &self.model.vocabulary;
        let named = self.schemas.get(&name.text).map_or(&[][..], Vec::as_slice);
        let declares =
            |&id: &SchemaId| protocol.is_none_or(|p| vocabulary[id].declared_in.contains(&p.text));
        let schemas: Vec<_> = named.iter().copied().filter(declares).collect();
        if schemas.is_empty() {
            self.errors.error(|| match protocol.filter(|_| !named.is_empty()) {
                Some(protocol) => {
                    let owners = named.iter().flat_map(|&id| &vocabulary[id].declared_in);
                    Problem::error(
                        Code::UnknownMessage,
                        format!("protocol `{protocol}` does not declare `{name}`"),
                    )
                    .at(self.source.at(protocol.span))
                    .help(format!(
                        "it is declared in {}",
                        tosca_source::text::quoted(owners.take(8))
                    ))
                }
                None => Problem::error(
                    Code::UnknownMessage,
                    format!("there is no message `{name}`"),
                )
                .at(self.source.at(name.span))
                .help("a commitment is named inside a lifecycle event, as in `discharged(Name)`")
                .suggest(&name.text, self.schemas.keys().map(|name| &**name)),
            });
            return None;
        }
        let shape = |&id: &SchemaId| {
            let mut attributes = vocabulary[id].attributes.clone();
            attributes.sort_unstable();
            Shape { attributes, keys: vocabulary[id].keys.clone() }
        };
        let shape = Shape::common(schemas.iter().map(shape).collect::<Vec<_>>().iter());
        let name =
            protocol.map_or(name.text.clone(), |protocol| format!("{protocol}/{name}").into());
        let group = GroupId::new(self.model.groups.len());
        self.model.groups.push(Group { name, schemas, shape });
        self.groups.insert(key, group);
        Some(group)
    }

    pub(super) fn edge(&mut self, edge: &ast::Edge) -> Option<Edge> {
        match edge {
            ast::Edge::Time(offset) => {
                self.warn_of_lone_duration(&offset.quantity);
                Some(Edge { anchor: None, offset: self.offset(offset)? })
            }
            ast::Edge::Date(date) => {
                let offset = self.ticks(
                    date,
                    self.model.tick.of_date(&date.text, &Zone::UTC).map(|dated| dated.tick),
                )?;
                Some(Edge { anchor: None, offset })
            }
            ast::Edge::Event(event, None) => match self.unspaced_subtraction(event) {
                Some(edge) => self.edge(&edge),
                None => Some(Edge { anchor: Some(self.event(event)?), offset: 0 }),
            },
            ast::Edge::Event(event, Some(offset)) => {
                let ast::Quantity { written, amount } = &offset.quantity;
                if matches!(amount, Amount::Ticks(1..)) && self.model.bare_offset.is_none() {
                    self.model.bare_offset =
                        Some((written.text.clone(), self.source.at(written.span)));
                }
                let anchor = self.event(event);
                let offset = self.offset(offset);
                Some(Edge { anchor: Some(anchor?), offset: offset? })
            }
        }
    }

    fn warn_of_lone_duration(&mut self, ast::Quantity { written, amount }: &ast::Quantity) {
        if !matches!(amount, Amount::Nanoseconds(_)) {
            return;
        }
        let anchor = self.mentions.first().map_or("order", |&(group, _)| &self.model[group].name);
        let problem = Problem::warning(
            Code::LoneDuration,
            format!("`{written}` alone is that long after the start of 1970"),
        );
        self.errors.push(
            problem
                .at(self.source.at(written.span))
                .help(format!("measure it from an event, as in `{anchor} + {written}`")),
        );
    }

    /// Reads `quote-5` as `quote - 5`, unless a message has the longer name.
    fn unspaced_subtraction(&self, event: &ast::Event) -> Option<ast::Edge> {
        let mut shorter = match event {
            ast::Event::Message { name, .. } if !self.schemas.contains_key(&name.text) => {
                event.clone()
            }
            ast::Event::Lifecycle(_, name) if !self.commitments.contains_key(&name.text) => {
                event.clone()
            }
            _ => return None,
        };
        let (ast::Event::Message { name, .. } | ast::Event::Lifecycle(_, name)) = &mut shorter
        else {
            return None;
        };
        let (stem, tail) = name.text.rsplit_once('-')?;
        let (_, mut quantity) = parse::quantity(tail).ok().filter(|(rest, _)| rest.is_empty())?;
        (quantity.written.span, name.text) = (name.span, stem.into());
        Some(ast::Edge::Event(shorter, Some(ast::Offset { negative: true, quantity })))
    }

    fn offset(&mut self, ast::Offset { negative, quantity }: &ast::Offset) -> Option<i64> {
        let ticks =
            self.ticks(&quantity.written, self.model.tick.count(quantity.amount, *negative))?;
        self.model
            .spellings
            .entry(ticks.unsigned_abs())
            .or_insert_with(|| quantity.written.text.clone());
        Some(ticks)
    }

    fn ticks(&mut self, written: &Name, ticks: Result<i64, &str>) -> Option<i64> {
        let report = |cause| {
            let problem =
                Problem::error(Code::Time, format!("`{}` {cause}", clipped(&written.text, 60)));
            self.errors.push(
                problem
                    .at(self.source.at(written.span))
                    .help("time is a signed 64-bit count of ticks, by default seconds"),
            );
        };
        ticks.map_err(report).ok()
    }
}
