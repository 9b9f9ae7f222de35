//! What a generated condition means.

use std::cmp::Ordering;

use tosca::Value;

use crate::generate::commitments::Condition;
use crate::generate::history::Row;

pub fn holds(Condition { left, shift, test, right, negated }: &Condition, row: &Row) -> bool {
    let left = if *shift == 0 {
        Some(row[left].clone())
    } else {
        row[left].as_f64().map(|number| Value::from(number + *shift as f64))
    };
    let right = right.as_ref().map_or(2.into(), |name| row[name].clone());
    let compared = left.is_some_and(|left| {
        let numbers = left.as_f64().zip(right.as_f64()).and_then(|(a, b)| a.partial_cmp(&b));
        let order = numbers.or(left.as_str().zip(right.as_str()).map(|(a, b)| a.cmp(b)));
        match (*test, order) {
            ("!=", _) => left != right,
            (_, None) => false,
            (_, Some(Ordering::Less)) => test.contains('<'),
            (_, Some(Ordering::Equal)) => test.contains('='),
            (_, Some(Ordering::Greater)) => test.contains('>'),
        }
    });
    compared != *negated
}
