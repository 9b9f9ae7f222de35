//! The conditions that follow `where`, and what they mean.

use std::cmp::Ordering;
use std::fmt;

use crate::Value;
use tosca_types::internal::compare;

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
        ["=", "!=", "<", "<=", ">", ">="][self as usize]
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
        ["+", "-", "*", "/"][self as usize]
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

impl<V> Expr<V> {
    pub fn is_logical(&self) -> bool {
        self.precedence() <= 3
    }

    pub(crate) fn precedence(&self) -> u8 {
        match self {
            Self::Any(_) => 0,
            Self::All(_) => 1,
            Self::Not(_) => 2,
            Self::Compare(..) => 3,
            Self::Arithmetic(_, rest)
                if matches!(rest.first(), Some((Operator::Multiply | Operator::Divide, _))) =>
            {
                5
            }
            Self::Arithmetic(..) => 4,
            Self::Negate(_) => 6,
            Self::Variable(_) | Self::Literal(_) => 7,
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
pub(crate) struct Within<'a, V>(pub &'a Expr<V>, pub u8);

impl<V: fmt::Display> fmt::Display for Within<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Within(expr, least) = *self;
        let own = expr.precedence();
        if own < least {
            return write!(f, "({})", Within(expr, 0));
        }
        match expr {
            Expr::Any(all) | Expr::All(all) => all.iter().enumerate().try_for_each(|(i, e)| {
                let joint = if i == 0 { "" } else { [" or ", " and "][usize::from(own)] };
                write!(f, "{joint}{}", Within(e, own + 1))
            }),
            Expr::Not(inner) => write!(f, "not {}", Within(inner, own)),
            Expr::Compare(a, test, b) => {
                write!(f, "{} {} {}", Within(a, 4), test.symbol(), Within(b, 4))
            }
            Expr::Arithmetic(first, rest) => {
                write!(f, "{}", Within(first, own + 1))?;
                rest.iter()
                    .try_for_each(|(op, e)| write!(f, " {} {}", op.symbol(), Within(e, own + 1)))
            }
            Expr::Negate(inner) => write!(f, "-{}", Within(inner, own)),
            Expr::Variable(variable) => write!(f, "{variable}"),
            Expr::Literal(value) => write!(f, "{value}"),
        }
    }
}
