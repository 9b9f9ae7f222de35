//! The events that commitments may name, whether a protocol or a `schema` block declares them.

use std::sync::Arc;

use tosca_source::{Code, Diagnostics, Map, Problem, Set, Source, id};

use crate::ast::Declaration;

id!(pub AttributeId in Vocabulary.attributes: Arc<str>);
id!(pub SchemaId in Vocabulary.schemas: Schema);

#[derive(Clone, Debug, Default)]
pub struct Vocabulary {
    pub attributes: Vec<Arc<str>>,
    pub schemas: Vec<Schema>,
    /// A protocol's roles. A `schema` block has none, and its parties are attributes.
    pub roles: Option<Vec<Arc<str>>>,
    /// For each parameter of a protocol, the sorted keys that fix its value, whichever message
    /// carries it. They are the keys of its binders, or for a public `in` those of the enactment.
    pub determinants: Vec<Vec<AttributeId>>,
}

#[derive(Clone, Debug)]
pub struct Schema {
    pub name: Arc<str>,
    pub declared_in: Vec<Arc<str>>,
    pub sender: Option<Arc<str>>,
    /// What an event carries, in the order declared.
    pub attributes: Vec<AttributeId>,
    /// Sorted.
    pub keys: Vec<AttributeId>,
    /// The events that must come first, because each alone binds something that this one needs.
    pub causes: Vec<SchemaId>,
    /// What a `schema` block calls the event's time.
    pub time: Option<Arc<str>>,
}

impl Vocabulary {
    /// Whether events with the same key must agree on the attributes they share, as the messages
    /// of a protocol must.
    pub fn is_consistent(&self) -> bool {
        self.roles.is_some()
    }

    /// The keys of every schema, which identify a whole enactment. There may be none.
    pub fn common_keys(&self) -> Vec<AttributeId> {
        let mut common = self.schemas.first().map_or(Vec::new(), |schema| schema.keys.clone());
        common.retain(|key| self.schemas.iter().all(|schema| schema.keys.contains(key)));
        common
    }

    /// The keys under which `schema` must agree about `attribute` with events of other keys.
    pub fn determinant(&self, attribute: AttributeId, schema: &Schema) -> Option<&[AttributeId]> {
        let keys = self.determinants.get(attribute.index())?;
        let is_carried = |key| schema.keys.contains(key) || schema.attributes.contains(key);
        let applies = !keys.is_empty() && !keys.contains(&attribute) && keys.iter().all(is_carried);
        applies.then_some(keys)
    }

    pub fn schema_ids(&self) -> impl Iterator<Item = SchemaId> + use<> {
        (0..self.schemas.len()).map(SchemaId::new)
    }

    /// The schemas of each name.
    pub fn by_name(&self) -> Map<Arc<str>, Vec<SchemaId>> {
        let mut named = Map::<_, Vec<_>>::default();
        for id in self.schema_ids() {
            named.entry(self[id].name.clone()).or_default().push(id);
        }
        named
    }

    pub(crate) fn declared(
        events: &[Declaration],
        source: &Source,
        errors: &mut Diagnostics,
    ) -> Self {
        let mut attributes = Set::<Arc<str>>::default();
        let mut schemas = Map::default();
        for event in events {
            let time = event.time.as_ref().map(|time| time.text.clone());
            let own: Set<_> = event
                .attributes
                .iter()
                .map(|a| &a.text)
                .filter(|&a| Some(a) != time.as_ref())
                .collect();
            for key in event.keys.iter().filter(|key| !own.contains(&key.text)) {
                errors.error(|| {
                    Problem::error(
                        Code::UnknownParameter,
                        format!("the key `{key}` is not an attribute of `{}`", event.name),
                    )
                    .at(source.at(key.span))
                    .help("list it in the parentheses")
                    .suggest(&key.text, own.iter().map(|name| &***name))
                });
            }
            let mut intern =
                |name: &Arc<str>| AttributeId::new(attributes.insert_full(name.clone()).0);
            let carried = own.iter().map(|name| intern(name)).collect();
            let mut keys: Vec<_> = event.keys.iter().map(|key| intern(&key.text)).collect();
            keys.sort_unstable();
            keys.dedup();
            let schema = Schema {
                name: event.name.text.clone(),
                declared_in: Vec::new(),
                sender: None,
                attributes: carried,
                keys,
                causes: Vec::new(),
                time,
            };
            if schemas.insert(schema.name.clone(), schema).is_some() {
                let problem = Problem::error(
                    Code::Duplicate,
                    format!("event `{}` is declared twice", event.name),
                );
                errors.push(problem.at(source.at(event.name.span)).help("remove one"));
            }
        }
        Self {
            attributes: attributes.into_iter().collect(),
            schemas: schemas.into_values().collect(),
            roles: None,
            determinants: Vec::new(),
        }
    }
}
