//! The condition of a `where`, as an expression that is never null.

use cupid_syntax::condition::{Comparison, Expr, Operator};
use cupid_syntax::{AttributeId, Value};
use tosca_source::text::join;
use tosca_source::{Code, Error, Map, Problem};

use crate::Dialect;
use crate::kinds::{Kind, NUMBER};

/// A column, and the type that its tag gives it.
type Column<'c> = (&'c str, Kind);

pub(crate) fn sql(
    condition: &Expr<AttributeId>,
    columns: &Map<AttributeId, String>,
    kinds: &[Kind],
    dialect: Dialect,
) -> Result<String, Error> {
    let mut column = |attribute: &AttributeId| {
        (columns.get(attribute).map_or("NULL", String::as_str), kinds[attribute.index()])
    };
    Translator { dialect }.truth(&condition.map(&mut column))
}

/// An operand read as a number and as text. Each is null if the value is of another kind, and
/// absent if it cannot be of that kind.
#[derive(Default)]
struct Operand {
    number: Option<String>,
    text: Option<String>,
    is_boolean: bool,
    is_computed: bool,
    /// The column, if it is one.
    column: Option<String>,
    /// For a column without a type in PostgreSQL, its text whatever that looks like.
    spelling: Option<String>,
}

struct Translator {
    dialect: Dialect,
}

impl Translator {
    fn truth(&self, expr: &Expr<Column<'_>>) -> Result<String, Error> {
        let joined = |all: &[Expr<Column<'_>>], joint| {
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
        if let Some((a, b)) = a.column.as_ref().zip(b.column.as_ref()).filter(|_| !is_ordering) {
            cases.push(format!(
                "CASE WHEN {a} IS NULL AND {b} IS NULL THEN {} END",
                test == Comparison::Equal
            ));
        }
        // Against text in quotes, a column is text even if it looks like a number.
        let text = |own: &Operand, other: &Operand| {
            own.spelling
                .clone()
                .filter(|_| other.number.is_none() && other.column.is_none())
                .or(own.text.clone())
        };
        if !(is_ordering && (a.is_boolean || b.is_boolean)) {
            cases.extend(
                a.number.as_ref().zip(b.number.as_ref()).map(|(a, b)| format!("{a} {symbol} {b}")),
            );
            cases.extend(
                text(a, b).zip(text(b, a)).map(|(a, b)| format!("{a}{collation} {symbol} {b}")),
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

    fn operand(&self, expr: &Expr<Column<'_>>) -> Result<Operand, Error> {
        Ok(match expr {
            Expr::Variable((column, kind)) => self.column(column, *kind),
            Expr::Literal(value) => self.literal(value)?,
            Expr::Negate(inner) => computed(format!("(- {})", self.factor(inner)?)),
            Expr::Arithmetic(first, rest) => {
                let mut sum = self.factor(first)?;
                for (operator, operand) in rest {
                    let symbol = operator.symbol();
                    let operand = self.factor(operand)?;
                    sum = match (self.dialect, operator) {
                        (Dialect::Sqlite, Operator::Divide) => format!("{sum} * 1.0 / {operand}"),
                        (Dialect::Sqlite, _) => format!("{sum} {symbol} {operand}"),
                        (Dialect::Postgres, _) => {
                            format!("tosca_compute({sum}, '{symbol}', {operand})")
                        }
                    };
                }
                computed(self.dialect.pick(format!("NULLIF(NULLIF({sum}, 9e999), -9e999)"), sum))
            }
            logical => self.boolean(&self.truth(logical)?),
        })
    }

    /// It works whatever the column's real type is, since the table may be the user's own.
    fn column(&self, column: &str, kind: Kind) -> Operand {
        let number = format!("CAST({column} AS numeric)");
        let text = format!("CAST({column} AS text)");
        let either = |is_number: &str, number: &str, text: &str| Operand {
            number: Some(format!("(CASE WHEN {is_number} THEN {number} END)")),
            text: Some(format!("(CASE WHEN NOT {is_number} THEN {text} END)")),
            ..Operand::default()
        };
        let operand = match (self.dialect, kind) {
            (Dialect::Sqlite, _) => either(&format!("typeof({column}) != 'text'"), column, column),
            (Dialect::Postgres, Kind::Any) => {
                let operand = either(
                    &format!("{text} ~ {NUMBER}"),
                    &format!("CAST({text} AS numeric)"),
                    &text,
                );
                Operand { spelling: Some(text), ..operand }
            }
            (Dialect::Postgres, Kind::Integer | Kind::Number) => {
                Operand { number: Some(number), ..Operand::default() }
            }
            (Dialect::Postgres, Kind::Text | Kind::Boolean) => {
                Operand { text: Some(text), ..Operand::default() }
            }
        };
        Operand { column: Some(column.to_owned()), is_boolean: kind == Kind::Boolean, ..operand }
    }

    fn factor(&self, expr: &Expr<Column<'_>>) -> Result<String, Error> {
        let operand = if expr.is_logical() { Operand::default() } else { self.operand(expr)? };
        Ok(operand
            .number
            .filter(|_| !operand.is_boolean)
            .unwrap_or_else(|| "CAST(NULL AS numeric)".to_owned()))
    }

    fn boolean(&self, truth: &str) -> Operand {
        let (number, text) = self
            .dialect
            .pick((Some(truth.to_owned()), None), (None, Some(format!("CAST({truth} AS text)"))));
        Operand { number, text, is_boolean: true, ..Operand::default() }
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
                Operand { text: Some(self.dialect.text(text)), ..Operand::default() }
            }
            _ => Operand { number: Some(format!("({value})")), ..Operand::default() },
        })
    }
}

fn computed(number: String) -> Operand {
    Operand { number: Some(number), is_computed: true, ..Operand::default() }
}
