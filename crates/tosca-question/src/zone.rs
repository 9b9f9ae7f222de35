//! Sets of timings that are described by bounds on differences, such as `ship - pay <= 4`.

/// Tick zero, as a variable.
pub(crate) const ZERO: usize = 0;

const UNBOUNDED: i128 = i128::MAX;

/// So many ticks after a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Time {
    pub variable: usize,
    pub offset: i128,
}

impl Time {
    pub(crate) fn of(variable: usize) -> Self {
        Self { variable, offset: 0 }
    }

    pub(crate) fn plus(self, ticks: i128) -> Self {
        Self { offset: self.offset + ticks, ..self }
    }
}

/// It is never empty, and each bound is as tight as the others imply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Zone {
    variables: usize,
    /// At `a * variables + b`, the most that `a - b` can be.
    bounds: Vec<i128>,
}

impl Zone {
    pub(crate) fn unbounded(variables: usize) -> Self {
        let mut bounds = vec![UNBOUNDED; variables * variables];
        for variable in 0..variables {
            bounds[variable * variables + variable] = 0;
        }
        Self { variables, bounds }
    }

    /// What it costs to copy or tighten, in the meter's units.
    pub(crate) fn cost(&self) -> usize {
        16 + 2 * self.bounds.len()
    }

    fn bound(&self, a: usize, b: usize) -> i128 {
        self.bounds[a * self.variables + b]
    }

    /// Whether `a <= b` in every timing.
    pub(crate) fn implies(&self, a: Time, b: Time) -> bool {
        self.bound(a.variable, b.variable) <= b.offset - a.offset
    }

    /// The timings in which `a <= b`, if there are any.
    pub(crate) fn with(mut self, a: Time, b: Time) -> Option<Self> {
        if self.implies(b.plus(1), a) {
            return None;
        }
        if self.implies(a, b) {
            return Some(self);
        }
        for from in 0..self.variables {
            for to in 0..self.variables {
                let before = self.bound(from, a.variable);
                let after = self.bound(b.variable, to);
                if before != UNBOUNDED && after != UNBOUNDED {
                    let bound = &mut self.bounds[from * self.variables + to];
                    *bound = (*bound).min(before + b.offset - a.offset + after);
                }
            }
        }
        Some(self)
    }

    /// What it says of its first few variables.
    pub(crate) fn truncated(&self, variables: usize) -> Self {
        let rows = self.bounds.chunks(self.variables).take(variables);
        Self { variables, bounds: rows.flat_map(|row| &row[..variables]).copied().collect() }
    }

    /// Each bound, as two times of which the first is no later.
    fn constraints(&self) -> impl Iterator<Item = (Time, Time)> {
        let bounded = self.bounds.iter().enumerate().filter(|(_, bound)| **bound != UNBOUNDED);
        bounded.map(|(at, &bound)| {
            (Time::of(at / self.variables), Time::of(at % self.variables).plus(bound))
        })
    }

    /// `other` may have fewer variables.
    pub(crate) fn intersection(&self, other: &Self) -> Option<Self> {
        other.constraints().try_fold(self.clone(), |zone, (a, b)| zone.with(a, b))
    }

    pub(crate) fn contains(&self, other: &Self) -> bool {
        self.bounds.iter().zip(&other.bounds).all(|(own, other)| own >= other)
    }

    /// Zones that together hold the timings which `other` lacks.
    pub(crate) fn without(self, other: &Self) -> Vec<Self> {
        if self.intersection(other).is_none() {
            return vec![self];
        }
        let mut parts = Vec::new();
        let mut rest = Some(self);
        for (a, b) in other.constraints() {
            let Some(zone) = rest else { break };
            if !zone.implies(a, b) {
                parts.extend(zone.clone().with(b.plus(1), a));
            }
            rest = zone.with(a, b);
        }
        parts
    }

    /// One timing of the variables in `order`, each as near to the one before as it can be.
    pub(crate) fn example(&self, order: &[usize]) -> Vec<i128> {
        let mut fixed = vec![(ZERO, 0)];
        let mut time = 0;
        for &variable in order {
            for &(other, at) in &fixed {
                let latest = self.bound(variable, other).saturating_add(at);
                let earliest = at.saturating_sub(self.bound(other, variable));
                time = time.clamp(earliest, latest);
            }
            fixed.push((variable, time));
        }
        fixed[1..].iter().map(|&(_, time)| time).collect()
    }
}

/// Adds a zone to a union of zones, unless it is covered by one of them.
pub(crate) fn include(union: &mut Vec<Zone>, zone: Zone) {
    if !union.iter().any(|known| known.contains(&zone)) {
        union.retain(|known| !zone.contains(known));
        union.push(zone);
    }
}

#[cfg(test)]
mod tests {
    use super::{Time, ZERO, Zone};

    const PAY: usize = 1;
    const SHIP: usize = 2;

    fn tick(number: i128) -> Time {
        Time::of(ZERO).plus(number)
    }

    /// The payment is at 3 or later, and the shipment 1 to 4 ticks after it.
    fn sale() -> Zone {
        let [pay, ship] = [PAY, SHIP].map(Time::of);
        let zone = Zone::unbounded(3).with(tick(3), pay).unwrap();
        zone.with(pay.plus(1), ship).unwrap().with(ship, pay.plus(4)).unwrap()
    }

    #[test]
    fn bounds_add_up_along_a_chain() {
        let ship = Time::of(SHIP);
        assert!(sale().implies(tick(4), ship) && !sale().implies(tick(5), ship));
        assert_eq!(sale().with(ship, tick(3)), None);
        assert_eq!(sale().example(&[PAY, SHIP]), [3, 4]);
    }

    #[test]
    fn taking_away_the_early_payments_leaves_the_late_ones() {
        let early = Zone::unbounded(3).with(Time::of(PAY), tick(5)).unwrap();
        assert_eq!(sale().without(&early), [sale().with(tick(6), Time::of(PAY)).unwrap()]);
    }
}
