//! The copies of each message that could ever be sent, ignoring what disables them.

use bspl_syntax::{Adornment, MessageId, ParameterId, Protocol, RoleId};
use tosca_source::{Map, Set, id};
use tosca_types::Stop;

use crate::budget::{Meter, STATE};

id!(pub(super) KeysId);

/// Which binding each of some keys has, sorted by key.
pub(super) type Keys = Vec<(ParameterId, usize)>;

/// A value of a parameter. Values that are bound under different keys are taken to differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Token {
    /// The binding of a key with this number, or the one value of a public `in`.
    Numbered(usize),
    BoundUnder(KeysId),
}

/// What a message adds to the history under one set of keys.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Record {
    pub keys: KeysId,
    pub values: Vec<(ParameterId, Token)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Copy {
    pub message: MessageId,
    pub keys: Keys,
    /// The first is under its own keys, and has all that it carries.
    pub records: Vec<Record>,
}

/// A record of a copy, by their positions.
pub(super) type Entry = (usize, usize);

pub(super) struct Copies<'p> {
    pub protocol: &'p Protocol,
    pub all: Set<Copy>,
    pub key_sets: Set<Keys>,
    /// By parameter: how many bindings it has, if it is a key of any message.
    bindings: Vec<Option<usize>>,
    /// By parameter, the keys of its binders.
    determinants: Vec<Vec<ParameterId>>,
    /// Whether every message has some one key, in which case no chain is ever needed.
    has_common_key: bool,
    /// The records that could bring a parameter into a role's history.
    holders: Map<(RoleId, ParameterId), Vec<Entry>>,
}

/// By parameter, whether it has one value in an enactment although it may be a key.
///
/// A sealed forward has only its identifier for a key. But the seal binds that once for each order,
/// so the forward still lies under the order, and its identifier is no sub-key.
fn single_keys(protocol: &Protocol, meter: &mut Meter<'_>) -> Result<Vec<bool>, Stop> {
    let binders = protocol.binders();
    // The keys that fix a parameter, if one message binds it and does not have it as a key.
    let fixed_by = |parameter: ParameterId| match binders[parameter.index()][..] {
        [only] if protocol[only].keys().all(|key| key != parameter) => {
            Some(Vec::from_iter(protocol[only].keys()))
        }
        _ => None,
    };
    let mut messages_under = vec![0; protocol.parameters.len()];
    let mut derived = Map::default();
    for message in &protocol.messages {
        let mut above: Set<_> = message.keys().collect();
        for key in message.keys() {
            above.extend(derived.entry(key).or_insert_with(|| fixed_by(key)).iter().flatten());
            meter.spend(above.len())?;
        }
        for key in above {
            messages_under[key.index()] += 1;
        }
    }
    let is_common = |key: &ParameterId| messages_under[key.index()] == protocol.messages.len();
    let is_single = |key: ParameterId| match derived.get(&key) {
        Some(Some(keys)) => keys.iter().all(is_common) || is_common(&key),
        Some(None) | None => is_common(&key),
    };
    Ok(protocol.parameter_ids().map(is_single).collect())
}

impl<'p> Copies<'p> {
    /// `None` if there is no sub-key.
    pub(super) fn new(
        protocol: &'p Protocol,
        count: usize,
        meter: &mut Meter<'_>,
    ) -> Result<Option<Self>, Stop> {
        let mut uses_as_key = vec![0; protocol.parameters.len()];
        for key in protocol.messages.iter().flat_map(|message| message.keys()) {
            uses_as_key[key.index()] += 1;
        }
        let everywhere = protocol.messages.len();
        // Most protocols end here, and are spared the closer look that follows.
        if uses_as_key.iter().all(|&uses| uses == 0 || uses == everywhere) {
            return Ok(None);
        }
        let is_single = single_keys(protocol, meter)?;
        if uses_as_key.iter().zip(&is_single).all(|(&uses, &is_single)| uses == 0 || is_single) {
            return Ok(None);
        }
        let determinant = |binders: Vec<MessageId>| {
            let mut keys: Vec<_> =
                binders.iter().flat_map(|&binder| protocol[binder].keys()).collect();
            keys.sort_unstable();
            keys.dedup();
            keys
        };
        let mut copies = Self {
            protocol,
            all: Set::default(),
            key_sets: Set::default(),
            bindings: uses_as_key
                .iter()
                .zip(is_single)
                .map(|(&uses, is_single)| (uses > 0).then_some(if is_single { 1 } else { count }))
                .collect(),
            determinants: protocol.binders().into_iter().map(determinant).collect(),
            has_common_key: uses_as_key.contains(&everywhere),
            holders: Map::default(),
        };
        copies.add_all(meter)?;
        Ok(Some(copies))
    }

    /// Looks at a message again whenever its sender may have learnt something that it needs.
    fn add_all(&mut self, meter: &mut Meter<'_>) -> Result<(), Stop> {
        let protocol = self.protocol;
        let mut readers = Map::<_, Vec<_>>::default();
        for id in protocol.message_ids() {
            for parameter in protocol[id].adorned(Adornment::In) {
                readers.entry((protocol[id].sender, parameter)).or_default().push(id);
            }
        }
        let mut pending: Set<_> = protocol.message_ids().collect();
        let mut learnt = Set::default();
        while !pending.is_empty() {
            for id in std::mem::take(&mut pending) {
                for copy in self.copies_of(id, meter)? {
                    for (role, parameter, lesson) in self.add(copy) {
                        // A new link in a chain can bring any parameter within reach.
                        if learnt.insert((role, parameter, lesson)) {
                            if self.has_common_key {
                                pending
                                    .extend(readers.get(&(role, parameter)).into_iter().flatten());
                            } else {
                                pending.extend(
                                    protocol
                                        .message_ids()
                                        .filter(|&id| protocol[id].sender == role),
                                );
                            }
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Returns who could learn which value under which keys, if the copy is new.
    fn add(&mut self, copy: Copy) -> Vec<(RoleId, ParameterId, (KeysId, Token))> {
        let (index, is_new) = self.all.insert_full(copy);
        let copy = &self.all[index];
        let message = &self.protocol[copy.message];
        let roles: Set<_> =
            message.recipients.iter().chain([&message.sender]).filter(|_| is_new).collect();
        let mut lessons = Vec::new();
        for &role in roles {
            for (position, record) in copy.records.iter().enumerate() {
                for &(parameter, token) in &record.values {
                    self.holders.entry((role, parameter)).or_default().push((index, position));
                    lessons.push((role, parameter, (record.keys, token)));
                }
            }
        }
        lessons
    }

    fn copies_of(&mut self, id: MessageId, meter: &mut Meter<'_>) -> Result<Vec<Copy>, Stop> {
        let protocol = self.protocol;
        let message = &protocol[id];
        let mut keys: Vec<_> = message.keys().collect();
        keys.sort_unstable();
        let mut choices = Vec::new();
        for key in keys {
            meter.spend(self.bindings[key.index()].unwrap_or(1))?;
            choices.push(Vec::from_iter(
                (0..self.bindings[key.index()].unwrap_or(1)).map(|binding| (key, binding)),
            ));
        }
        let mut copies = Vec::new();
        for keys in product(&choices, meter)? {
            let own = self.intern(keys.clone());
            let mut choices = Vec::new();
            for mention in message.carried() {
                let tokens = self.tokens(id, mention.parameter, mention.adornment, own, meter)?;
                choices.push(Vec::from_iter(
                    tokens.into_iter().map(|token| (mention.parameter, token)),
                ));
            }
            for values in product(&choices, meter)? {
                meter.spend(STATE * values.len() * message.recipients.len())?;
                copies.push(Copy {
                    message: id,
                    records: self.records(own, values),
                    keys: keys.clone(),
                });
            }
        }
        Ok(copies)
    }

    /// The values that a copy under these keys could carry for a parameter.
    fn tokens(
        &self,
        id: MessageId,
        parameter: ParameterId,
        adornment: Adornment,
        keys: KeysId,
        meter: &mut Meter<'_>,
    ) -> Result<Vec<Token>, Stop> {
        let chosen =
            self.keys(keys).iter().find(|key| key.0 == parameter).map(|key| Token::Numbered(key.1));
        let is_given = self.protocol[parameter].is_given();
        if adornment == Adornment::Out || is_given {
            return Ok(match (chosen, self.bindings[parameter.index()]) {
                (Some(token), _) => vec![token],
                _ if is_given => vec![Token::Numbered(0)],
                (None, Some(count)) => (0..count).map(Token::Numbered).collect(),
                (None, None) => vec![Token::BoundUnder(keys)],
            });
        }
        let sender = self.protocol[id].sender;
        meter.spend(4 * self.holders(sender, parameter).len())?;
        let tokens: Set<_> = self
            .agreeing(sender, parameter, keys)
            .filter_map(|entry| self.value(entry, parameter))
            .collect();
        Ok(tokens.into_iter().collect())
    }

    fn records(&mut self, own: KeysId, values: Vec<(ParameterId, Token)>) -> Vec<Record> {
        let binding = |key: &ParameterId| match values.iter().find(|value| value.0 == *key) {
            Some(&(_, Token::Numbered(binding))) => Some((*key, binding)),
            Some((_, Token::BoundUnder(_))) | None => None,
        };
        let mut homes = Map::<Keys, Vec<_>>::default();
        for &(parameter, token) in &values {
            let determinant = &self.determinants[parameter.index()];
            if let Some(keys) = determinant.iter().map(binding).collect::<Option<Keys>>()
                && !keys.is_empty()
                && !determinant.contains(&parameter)
                && keys != *self.keys(own)
            {
                let key_values =
                    keys.iter().map(|&(key, binding)| (key, Token::Numbered(binding))).collect();
                homes.entry(keys).or_insert(key_values).push((parameter, token));
            }
        }
        let mut records = vec![Record { keys: own, values }];
        records.extend(
            homes.into_iter().map(|(keys, values)| Record { keys: self.intern(keys), values }),
        );
        records
    }

    fn intern(&mut self, keys: Keys) -> KeysId {
        KeysId::new(self.key_sets.insert_full(keys).0)
    }

    pub(super) fn keys(&self, id: KeysId) -> &Keys {
        &self.key_sets[id.index()]
    }

    pub(super) fn is_key(&self, parameter: ParameterId) -> bool {
        self.bindings[parameter.index()].is_some()
    }

    pub(super) fn record(&self, (copy, position): Entry) -> &Record {
        &self.all[copy].records[position]
    }

    pub(super) fn value(&self, entry: Entry, parameter: ParameterId) -> Option<Token> {
        Some(self.record(entry).values.iter().find(|value| value.0 == parameter)?.1)
    }

    pub(super) fn holders(&self, role: RoleId, parameter: ParameterId) -> &[Entry] {
        self.holders.get(&(role, parameter)).map_or(&[], Vec::as_slice)
    }

    /// Those of a role's records with `parameter` that have no other binding of any of `keys`.
    pub(super) fn agreeing(
        &self,
        role: RoleId,
        parameter: ParameterId,
        keys: KeysId,
    ) -> impl Iterator<Item = Entry> {
        self.holders(role, parameter).iter().copied().filter(move |&entry| {
            let agrees = |&(key, binding): &(ParameterId, usize)| {
                self.value(entry, key).is_none_or(|own| own == Token::Numbered(binding))
            };
            self.keys(keys).iter().all(agrees)
        })
    }
}

/// Every way to take one item from each list.
fn product<T: Clone>(lists: &[Vec<T>], meter: &mut Meter<'_>) -> Result<Vec<Vec<T>>, Stop> {
    let count = lists.iter().fold(1_usize, |count, list| count.saturating_mul(list.len()));
    meter.spend(count.saturating_mul(STATE * lists.len()))?;
    let pick = |mut number: usize| {
        let mut items = Vec::with_capacity(lists.len());
        for list in lists {
            items.push(list[number % list.len()].clone());
            number /= list.len();
        }
        items
    };
    Ok((0..count).map(pick).collect())
}
