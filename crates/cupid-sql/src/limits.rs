//! Refuses what an engine could not run.

use cupid_syntax::condition::Expr;
use cupid_syntax::{AttributeId, Commitments, Term};
use tosca_source::{Code, Error, Problem, Set};

use crate::Dialect;
use crate::tables::Tables;

/// Each operand of an `and` or an `except` nests one view in another, and an engine expands them all.
const MOST_OPERANDS: usize = 60;

/// SQLite allows an expression to be 1,000 deep, and a chain is as deep as it is long.
const DEEPEST_CONDITION: usize = 800;

/// Before version 3.46, SQLite's parser had a stack of 100, and a level can take four places.
const DEEPEST_PARENTHESES: usize = 22;

/// SQLite expands views in full, and allows so many references to one table. The clock has the most.
const MOST_READS: usize = 65_000;

const MOST_COLUMNS: usize = 1_500;
const MOST_KEYS: usize = 32;

fn refuse(what: String, help: &str) -> Result<(), Error> {
    Err(Problem::error(Code::Limit, what).help(help).into())
}

pub(crate) fn check_model(model: &Commitments, tables: &Tables) -> Result<(), Error> {
    for (name, table) in tables {
        if table.columns.len() > MOST_COLUMNS
            || table.schemas.iter().any(|&id| model.vocabulary[id].keys.len() > MOST_KEYS)
        {
            return refuse(
                format!(
                    "SQL allows `{name}` {MOST_COLUMNS} parameters, of which {MOST_KEYS} may be keys"
                ),
                "split the message",
            );
        }
    }
    for term in &model.terms {
        match term {
            Term::Chain(_, operands) if Set::from_iter(operands).len() > MOST_OPERANDS => {
                let count = Set::from_iter(operands).len();
                return refuse(
                    format!(
                        "a formula has {count} operands in a row, and SQL allows {MOST_OPERANDS}"
                    ),
                    "group them with parentheses",
                );
            }
            Term::Where { condition, .. } if depth(condition) > DEEPEST_CONDITION => {
                let what = format!(
                    "a condition has {} operands in a row, and SQL allows {DEEPEST_CONDITION}",
                    depth(condition)
                );
                return refuse(what, "group them with parentheses");
            }
            _ => {}
        }
    }
    Ok(())
}

fn depth(expr: &Expr<AttributeId>) -> usize {
    match expr {
        Expr::Any(parts) | Expr::All(parts) => {
            parts.len() + parts.iter().map(depth).fold(0, usize::max)
        }
        Expr::Not(inner) | Expr::Negate(inner) => 1 + depth(inner),
        Expr::Compare(a, _, b) => depth(a).max(depth(b)),
        Expr::Arithmetic(first, rest) => {
            2 * rest.len() + rest.iter().map(|pair| depth(&pair.1)).fold(depth(first), usize::max)
        }
        Expr::Literal(value) => value
            .as_str()
            .map_or(0, |text| 2 * text.chars().filter(|&c| Dialect::is_spelt_out(c)).count()),
        Expr::Variable(_) => 0,
    }
}

/// `reads` is how often it reads the clock once it is expanded.
pub(crate) fn check_view(select: &str, reads: usize, dialect: Dialect) -> Result<(), Error> {
    let help = "track these commitments in memory, or nest them less";
    if dialect != Dialect::Sqlite {
        return Ok(());
    }
    if reads > MOST_READS {
        return refuse(
            format!("SQLite would expand a view to more than {MOST_READS} others"),
            help,
        );
    }
    let mut depth = 0_usize;
    // Every second piece is inside a string literal.
    for byte in select.split('\'').step_by(2).flat_map(str::bytes) {
        depth = (depth + usize::from(byte == b'(')).saturating_sub(usize::from(byte == b')'));
        if depth > DEEPEST_PARENTHESES {
            return refuse("a formula is nested too deeply for SQLite".to_owned(), help);
        }
    }
    Ok(())
}
