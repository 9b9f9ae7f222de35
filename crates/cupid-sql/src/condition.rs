//! The condition of a `where`, as an expression that is never null.

use cupid_syntax::condition::{Comparison, Expr};
use cupid_syntax::{AttributeId, Value};
use tosca_source::text::join;
use tosca_source::{Code, Error, Map, Problem};

use crate::Dialect;

/// JSON's numbers, within what `double precision` holds.
const NUMBER: &str = "'^-?(0|[1-9][0-9]{0,99})([.][0-9]{1,99})?([eE][-+]?[0-9]{1,2})?$'";

pub(crate) fn sql(
    condition: &Expr<AttributeId>,
    columns: &Map<AttributeId, String>,
    dialect: Dialect,
) -> Result<String, Error> {
    Translator { dialect }.truth(
        &condition.map(&mut |attribute| columns.get(attribute).map_or("NULL", String::as_str)),
    )
}

/// An operand read as a number and as text. Each is null if the value is of another kind, and
/// absent if it cannot be of that kind.
#[derive(Default)]
struct Operand {
    number: Option<String>,
    text: Option<String>,
    is_boolean: bool,
    is_computed: bool,
}

struct Translator {
    dialect: Dialect,
}

impl Translator {
    fn truth(&self, expr: &Expr<&str>) -> Result<String, Error> {
        let joined = |all: &[Expr<&str>], joint| {
            let parts = all.iter().map(|part| self.truth(part)).collect::<Result<Vec<_>, _>>();
            parts.map(|parts| format!("({})", parts.join(joint)))
        };
        match expr {
            Expr::Any(all) => joined(all, " OR "),
            Expr::All(all) => joined(all, " AND "),
            Expr::Not(inner) => Ok(format!("(NOT {})", self.truth(inner)?)),
            Expr::Compare(a, test, b) => {
                Ok(self.compare(&self.operand(a)?, *test, &self.operand(b)?))
            }
            other => {
                Ok(self.compare(&self.operand(other)?, Comparison::Equal, &self.boolean("TRUE")))
            }
        }
    }

    fn compare(&self, a: &Operand, test: Comparison, b: &Operand) -> String {
        let symbol = test.symbol();
        let collation = self.dialect.pick("", " COLLATE \"C\"");
        let is_ordering = !matches!(test, Comparison::Equal | Comparison::Unequal);
        let mut cases = Vec::new();
        if !(is_ordering && (a.is_boolean || b.is_boolean)) {
            cases.extend(
                a.number.as_ref().zip(b.number.as_ref()).map(|(a, b)| format!("{a} {symbol} {b}")),
            );
            cases.extend(
                a.text
                    .as_ref()
                    .zip(b.text.as_ref())
                    .map(|(a, b)| format!("{a}{collation} {symbol} {b}")),
            );
        }
        // Values of different kinds are unequal, but arithmetic on text has no value at all.
        let computed = [a, b]
            .into_iter()
            .filter(|operand| operand.is_computed)
            .filter_map(|operand| operand.number.as_ref());
        cases.push(match test {
            Comparison::Unequal => {
                join(computed.map(|number| format!("{number} IS NOT NULL AND ")), "") + "TRUE"
            }
            _ => "FALSE".to_owned(),
        });
        format!("{}({})", if cases.len() > 1 { "COALESCE" } else { "" }, cases.join(", "))
    }

    fn operand(&self, expr: &Expr<&str>) -> Result<Operand, Error> {
        Ok(match expr {
            Expr::Variable(column) => {
                let (is_number, number) = self.dialect.pick(
                    (format!("typeof({column}) != 'text'"), (*column).to_owned()),
                    (format!("{column} ~ {NUMBER}"), format!("CAST({column} AS numeric)")),
                );
                let text = Some(format!("(CASE WHEN NOT {is_number} THEN {column} END)"));
                Operand {
                    number: Some(format!("(CASE WHEN {is_number} THEN {number} END)")),
                    text,
                    ..Operand::default()
                }
            }
            Expr::Literal(value) => self.literal(value)?,
            Expr::Negate(inner) => computed(format!("(- {})", self.factor(inner)?)),
            Expr::Arithmetic(first, rest) => {
                let mut sum = self.factor(first)?;
                for (operator, operand) in rest {
                    sum += &format!(" {} {}", operator.symbol(), self.factor(operand)?);
                }
                computed(format!("({sum})"))
            }
            logical => self.boolean(&self.truth(logical)?),
        })
    }

    /// PostgreSQL computes in floating point, so that fractions round as they do in memory.
    fn factor(&self, expr: &Expr<&str>) -> Result<String, Error> {
        let operand = if expr.is_logical() { Operand::default() } else { self.operand(expr)? };
        let number =
            operand.number.filter(|_| !operand.is_boolean).unwrap_or_else(|| "NULL".to_owned());
        Ok(if self.dialect == Dialect::Postgres {
            format!("CAST({number} AS double precision)")
        } else {
            number
        })
    }

    fn boolean(&self, truth: &str) -> Operand {
        let (number, text) = self
            .dialect
            .pick((Some(truth.to_owned()), None), (None, Some(format!("CAST({truth} AS text)"))));
        Operand { number, text, is_boolean: true, is_computed: false }
    }

    fn literal(&self, value: &Value) -> Result<Operand, Error> {
        Ok(match (value.as_bool(), value.as_str()) {
            (Some(truth), _) => self.boolean(if truth { "TRUE" } else { "FALSE" }),
            (_, Some(text)) if text.contains('\0') => {
                return Err(Problem::error(
                    Code::SqlText,
                    "SQL text cannot hold the character U+0000",
                )
                .into());
            }
            (_, Some(text)) => {
                // A `text` column does not say whether "7" was a number, so the literal may be one too.
                let looks_numeric = self.dialect == Dialect::Postgres
                    && text.parse::<i64>().is_ok_and(|number| number.to_string() == text);
                Operand {
                    number: looks_numeric.then(|| format!("({text})")),
                    text: Some(self.dialect.text(text)),
                    ..Operand::default()
                }
            }
            _ => Operand { number: Some(format!("({value})")), ..Operand::default() },
        })
    }
}

fn computed(number: String) -> Operand {
    Operand { number: Some(number), is_computed: true, ..Operand::default() }
}
