//! The conditions that follow `where`, and what they mean.

use std::cmp::Ordering;
use std::fmt;

use tosca_types::internal::compare;

use crate::Value;

/// A condition or one of its operands, over variables of type `V`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr<V> {
    Any(Vec<Expr<V>>),
    All(Vec<Expr<V>>),
    Not(Box<Expr<V>>),
    Compare(Box<Expr<V>>, Comparison, Box<Expr<V>>),
    /// Operators of one precedence, applied from the left.
    Arithmetic(Box<Expr<V>>, Vec<(Operator, Expr<V>)>),
    Negate(Box<Expr<V>>),
    Variable(V),
    Literal(Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Comparison {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::Unequal => "!=",
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::Greater => ">",
            Self::AtLeast => ">=",
        }
    }

    fn holds(self, a: &Value, b: &Value) -> bool {
        let ordered = |test: fn(Ordering) -> bool| compare(a, b).is_some_and(test);
        match self {
            Self::Equal => a == b,
            Self::Unequal => a != b,
            Self::Less => ordered(Ordering::is_lt),
            Self::AtMost => ordered(Ordering::is_le),
            Self::Greater => ordered(Ordering::is_gt),
            Self::AtLeast => ordered(Ordering::is_ge),
        }
    }
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
        }
    }

    /// Exact while integers fit, and in floating point otherwise. Division is never exact.
    fn apply(self, a: &Value, b: &Value) -> Option<Value> {
        let exact = a.as_i64().zip(b.as_i64()).and_then(|(a, b)| match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Divide => None,
        });
        let a = a.as_f64()?;
        let b = b.as_f64()?;
        let rounded = match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
        };
        exact.map(Value::from).or_else(|| rounded.is_finite().then(|| rounded.into()))
    }
}

/// How tightly an expression binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Precedence {
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Negation,
    Atom,
}

impl<V> Expr<V> {
    pub fn is_logical(&self) -> bool {
        self.precedence() <= Precedence::Comparison
    }

    fn precedence(&self) -> Precedence {
        match self {
            Self::Any(_) => Precedence::Or,
            Self::All(_) => Precedence::And,
            Self::Not(_) => Precedence::Not,
            Self::Compare(..) => Precedence::Comparison,
            Self::Arithmetic(_, rest) => match rest.first() {
                Some((Operator::Multiply | Operator::Divide, _)) => Precedence::Product,
                Some((Operator::Add | Operator::Subtract, _)) | None => Precedence::Sum,
            },
            Self::Negate(_) => Precedence::Negation,
            Self::Variable(_) | Self::Literal(_) => Precedence::Atom,
        }
    }

    /// The variables that it reads, in the order written.
    pub fn variables(&self) -> Vec<V>
    where
        V: Clone,
    {
        let mut variables = Vec::new();
        self.map(&mut |variable| variables.push(variable.clone()));
        variables
    }

    pub fn map<W>(&self, rename: &mut impl FnMut(&V) -> W) -> Expr<W> {
        match self {
            Self::Any(all) => Expr::Any(all.iter().map(|e| e.map(rename)).collect()),
            Self::All(all) => Expr::All(all.iter().map(|e| e.map(rename)).collect()),
            Self::Not(inner) => Expr::Not(Box::new(inner.map(rename))),
            Self::Compare(a, test, b) => {
                Expr::Compare(Box::new(a.map(rename)), *test, Box::new(b.map(rename)))
            }
            Self::Arithmetic(first, rest) => Expr::Arithmetic(
                Box::new(first.map(rename)),
                rest.iter().map(|(operator, e)| (*operator, e.map(rename))).collect(),
            ),
            Self::Negate(inner) => Expr::Negate(Box::new(inner.map(rename))),
            Self::Variable(variable) => Expr::Variable(rename(variable)),
            Self::Literal(value) => Expr::Literal(value.clone()),
        }
    }

    /// A comparison is false if an operand has no value, as with arithmetic on text.
    pub fn holds<'v>(&self, lookup: &impl Fn(&V) -> Option<&'v Value>) -> bool {
        match self {
            Self::Any(all) => all.iter().any(|e| e.holds(lookup)),
            Self::All(all) => all.iter().all(|e| e.holds(lookup)),
            Self::Not(inner) => !inner.holds(lookup),
            Self::Compare(a, test, b) => match (a.atom(lookup), b.atom(lookup)) {
                (Some(a), Some(b)) => test.holds(a, b),
                _ => a.value(lookup).zip(b.value(lookup)).is_some_and(|(a, b)| test.holds(&a, &b)),
            },
            operand => operand.value(lookup).and_then(|value| value.as_bool()) == Some(true),
        }
    }

    /// The value of a literal or a variable, which needs no copy.
    fn atom<'e, 'v: 'e>(&'e self, lookup: &impl Fn(&V) -> Option<&'v Value>) -> Option<&'e Value> {
        match self {
            Self::Literal(value) => Some(value),
            Self::Variable(variable) => lookup(variable),
            _ => None,
        }
    }

    fn value<'v>(&self, lookup: &impl Fn(&V) -> Option<&'v Value>) -> Option<Value> {
        match self {
            Self::Literal(_) | Self::Variable(_) => self.atom(lookup).cloned(),
            Self::Negate(inner) => Operator::Subtract.apply(&0.into(), &inner.value(lookup)?),
            Self::Arithmetic(first, rest) => (rest.iter())
                .try_fold(first.value(lookup)?, |sum, (operator, e)| {
                    operator.apply(&sum, &e.value(lookup)?)
                }),
            logical => Some(logical.holds(lookup).into()),
        }
    }
}

/// An expression in parentheses if it binds less tightly than the given precedence.
pub(crate) struct Within<'a, V>(pub &'a Expr<V>, pub Precedence);

impl<V: fmt::Display> fmt::Display for Within<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Within(expr, least) = *self;
        let own = expr.precedence();
        if own < least {
            return write!(f, "({})", Within(expr, Precedence::Or));
        }
        match expr {
            Expr::Any(parts) => write_parts(f, parts, " or ", Precedence::And),
            Expr::All(parts) => write_parts(f, parts, " and ", Precedence::Not),
            Expr::Not(inner) => write!(f, "not {}", Within(inner, own)),
            Expr::Compare(a, test, b) => {
                let [a, b] = [a, b].map(|side| Within(side, Precedence::Sum));
                write!(f, "{a} {} {b}", test.symbol())
            }
            Expr::Arithmetic(first, rest) => {
                let tighter =
                    if own == Precedence::Sum { Precedence::Product } else { Precedence::Negation };
                write!(f, "{}", Within(first, tighter))?;
                for (operator, operand) in rest {
                    write!(f, " {} {}", operator.symbol(), Within(operand, tighter))?;
                }
                Ok(())
            }
            Expr::Negate(inner) => write!(f, "-{}", Within(inner, own)),
            Expr::Variable(variable) => write!(f, "{variable}"),
            Expr::Literal(value) => write!(f, "{value}"),
        }
    }
}

/// Each part goes straight to the writer, which may want only the start of a long condition.
fn write_parts<V: fmt::Display>(
    f: &mut fmt::Formatter<'_>,
    parts: &[Expr<V>],
    joint: &str,
    least: Precedence,
) -> fmt::Result {
    for (position, part) in parts.iter().enumerate() {
        if position > 0 {
            f.write_str(joint)?;
        }
        write!(f, "{}", Within(part, least))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use tosca_source::Limits;

    use crate::{Value, parse_condition};

    /// Whether the condition holds when `x` is 7 and `word` is "7".
    fn holds(condition: &str) -> bool {
        let values = [("x", Value::from(7)), ("word", Value::from("7"))];
        parse_condition(condition, &Limits::default())
            .unwrap()
            .holds(&|name| values.iter().find(|pair| pair.0 == &*name.text).map(|pair| &pair.1))
    }

    #[test]
    fn products_bind_tighter_than_sums_and_both_group_to_the_left() {
        assert!(holds("1 + x * 2 = 15") && holds("x - 3 - 2 = 2") && holds("x / 2 * 4 = 14"));
    }

    #[test]
    fn a_comparison_without_two_values_is_false_either_way() {
        assert!(!holds("x / 0 = 1") && !holds("x / 0 != 1") && !holds("word + 0 = 7"));
        assert!(holds("word != x") && !holds("word < x") && !holds("word >= x"));
    }
}
