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
        let mut name = base.clone();
        while !self.taken.insert(name.clone()) {
            let suffix = self.last_suffix.entry(base.clone()).or_insert(1);
            *suffix += 1;
            name = format!("{base}_{suffix}").into();
        }
        name
    }
}

impl<'a> FromIterator<&'a Arc<str>> for Names {
    fn from_iter<I: IntoIterator<Item = &'a Arc<str>>>(names: I) -> Self {
        Self { taken: names.into_iter().cloned().collect(), last_suffix: Map::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::{Names, nearest};

    #[test]
    fn a_fresh_name_skips_the_suffixes_that_are_taken() {
        let mut names: Names = ["pay".into(), "pay_2".into()].iter().collect();
        assert_eq!([(); 2].map(|()| names.fresh(&"pay".into())), ["pay_3".into(), "pay_4".into()]);
    }

    #[test]
    fn a_slip_is_at_most_a_third_of_the_name() {
        assert_eq!(nearest("Sellre", ["Buyer", "Seller"]), Some("Seller"));
        assert_eq!(nearest("Bank", ["Buyer", "Seller"]), None);
    }
}
