//! Finding near names, and making fresh ones.

use std::sync::Arc;

use crate::{Map, Set};

/// The candidate that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = name.chars().count();
    if length > 80 {
        return None;
    }
    let name = name.to_lowercase();
    let tolerance = (length + 1) / 3;
    candidates
        .into_iter()
        .filter(|candidate| candidate.chars().count().abs_diff(length) <= tolerance)
        .map(|candidate| (strsim::osa_distance(&name, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= tolerance)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// The names in use in one namespace.
#[derive(Default)]
pub struct Names {
    taken: Set<Arc<str>>,
    last_suffix: Map<Arc<str>, usize>,
}

impl Names {
    pub fn reserve(&mut self, name: &Arc<str>) {
        self.taken.insert(name.clone());
    }

    /// Takes `base`, or else the first free one of `base_2`, `base_3` and so on.
    pub fn fresh(&mut self, base: &Arc<str>) -> Arc<str> {
        self.fresh_with(base, |_| Vec::new())
    }

    /// Like [`Names::fresh`], but the names derived from the result must be free too.
    fn fresh_with(&mut self, base: &Arc<str>, derived: impl Fn(&str) -> Vec<Arc<str>>) -> Arc<str> {
        let mut name = base.clone();
        loop {
            let family = derived(&name);
            if !self.taken.contains(&name) && !family.iter().any(|n| self.taken.contains(n)) {
                self.taken.extend(family);
                self.reserve(&name);
                return name;
            }
            let suffix = self.last_suffix.entry(base.clone()).or_insert(1);
            *suffix += 1;
            name = format!("{base}_{suffix}").into();
        }
    }
}

impl<'a> FromIterator<&'a Arc<str>> for Names {
    fn from_iter<I: IntoIterator<Item = &'a Arc<str>>>(names: I) -> Self {
        Self { taken: names.into_iter().cloned().collect(), last_suffix: Map::default() }
    }
}
