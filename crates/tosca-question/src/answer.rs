//! Turns a query into a literal, and asks for a run on each side of it.

use bspl_syntax::Protocol;
use tosca_source::Map;
use tosca_types::Stop;
use tosca_verify::{Budget, Inquiry, Literal, Meter, Moments, Step};

use crate::parse::{Operator, Tree};
use crate::query::Query;

/// The cost, in the meter's units, of the clauses for one pair of points.
const PAIR: usize = 256;

/// Each is a finished run, or `None` if there is no such run.
pub struct Answer {
    pub example: Result<Option<Vec<Step>>, Stop>,
    pub counterexample: Result<Option<Vec<Step>>, Stop>,
}

pub fn answer(query: &Query, protocol: &Protocol, budget: &Budget) -> Answer {
    let meter = &mut Meter::new(budget);
    let mut search = || {
        let moments = Moments::new(protocol, query.moments.iter().map(Vec::as_slice), meter)?;
        let mut encoder = Encoder { inquiry: moments.inquiry(meter)?, meter };
        let holds = encoder.truth(&query.tree)?;
        let example = encoder.inquiry.find(holds, encoder.meter);
        Ok(Answer { example, counterexample: encoder.inquiry.find(!holds, encoder.meter) })
    };
    search().unwrap_or_else(|stop| Answer { example: Err(stop), counterexample: Err(stop) })
}

/// Where in a run a query is true.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Point {
    Moment(usize),
    End,
}

/// For each point, whether the query is true there. Two are true together only if they coincide.
type Value = Map<Point, Literal>;

struct Encoder<'a, 'b> {
    inquiry: Inquiry<'a>,
    meter: &'a mut Meter<'b>,
}

impl Encoder<'_, '_> {
    /// Order is compared only beneath a `.`, since nothing else can tell.
    fn truth(&mut self, tree: &Tree<usize>) -> Result<Literal, Stop> {
        Ok(match tree {
            Tree::Leaf(moment) => self.inquiry.comes(*moment),
            Tree::No(inner) => !self.truth(inner)?,
            Tree::Chain(Operator::Before, _) => {
                let value = self.value(tree)?;
                self.inquiry.sat().any(value.into_values())
            }
            Tree::Chain(operator, operands) => {
                let each: Vec<_> = operands
                    .iter()
                    .map(|(operand, _)| self.truth(operand))
                    .collect::<Result<_, _>>()?;
                let sat = self.inquiry.sat();
                if *operator == Operator::Or { sat.any(each) } else { sat.all(each) }
            }
        })
    }

    fn value(&mut self, tree: &Tree<usize>) -> Result<Value, Stop> {
        let (operator, operands) = match tree {
            Tree::Leaf(moment) => {
                return Ok(Value::from_iter([(Point::Moment(*moment), self.truth(tree)?)]));
            }
            Tree::No(_) => return Ok(Value::from_iter([(Point::End, self.truth(tree)?)])),
            Tree::Chain(operator, operands) => (*operator, operands),
        };
        let mut left = self.value(&operands[0].0)?;
        for (operand, _) in &operands[1..] {
            let right = self.value(operand)?;
            left = self.combine(operator, &left, &right)?;
        }
        Ok(left)
    }

    fn combine(&mut self, operator: Operator, left: &Value, right: &Value) -> Result<Value, Stop> {
        let mut ways = Map::<Point, Vec<Literal>>::default();
        for (&first, &at_first) in left {
            for (&second, &at_second) in right {
                self.meter.spend(PAIR)?;
                let is_before = self.is_before(first, second)?;
                let in_order = self.inquiry.sat().all([at_first, at_second, is_before]);
                let otherwise = self.inquiry.sat().all([at_first, at_second, !is_before]);
                let outcomes: &[_] = match operator {
                    Operator::Or => &[(first, in_order), (second, otherwise)],
                    Operator::And => &[(second, in_order), (first, otherwise)],
                    Operator::Before => &[(second, in_order)],
                };
                for &(point, way) in outcomes {
                    ways.entry(point).or_default().push(way);
                }
            }
        }
        match operator {
            Operator::Or => {
                for (alone, other) in [(left, right), (right, left)] {
                    let other_holds = self.inquiry.sat().any(other.values().copied());
                    for (&point, &at_point) in alone {
                        ways.entry(point)
                            .or_default()
                            .push(self.inquiry.sat().all([at_point, !other_holds]));
                    }
                }
            }
            Operator::Before if left.contains_key(&Point::End) => {
                ways.entry(Point::End).or_default().push(left[&Point::End]);
            }
            Operator::Before | Operator::And => {}
        }
        Ok(ways.into_iter().map(|(point, ways)| (point, self.inquiry.sat().any(ways))).collect())
    }

    fn is_before(&mut self, first: Point, second: Point) -> Result<Literal, Stop> {
        match (first, second) {
            (Point::Moment(first), Point::Moment(second)) => {
                self.inquiry.is_before(first, second, self.meter)
            }
            _ => Ok(self.inquiry.sat().constant(first != Point::End)),
        }
    }
}
