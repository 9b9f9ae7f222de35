//! The statements around the views: they make what is missing, and keep all the data.

use cupid_syntax::{AttributeId, Vocabulary};
use tosca_source::Set;
use tosca_source::text::join;

use crate::dialect::identifier;
use crate::kinds::Kind;
use crate::tables::{Table, Tables};
use crate::{Dialect, TIME};

/// The clock is made afresh, since an earlier script's had no constraints.
const SQLITE_CLOCK: &str = "\
CREATE TABLE IF NOT EXISTS tosca_clock (now INTEGER NOT NULL);
CREATE TABLE tosca_old_clock AS SELECT coalesce(max(now), 0) AS now FROM tosca_clock WHERE typeof(now) = 'integer';
DROP TABLE tosca_clock;
CREATE TABLE tosca_clock (now INTEGER NOT NULL CONSTRAINT \"now counts ticks\" CHECK (typeof(now) = 'integer'));
CREATE UNIQUE INDEX tosca_one_clock ON tosca_clock (now IS NULL);
INSERT INTO tosca_clock (now) SELECT now FROM tosca_old_clock;
DROP TABLE tosca_old_clock;
";

const POSTGRES_CLOCK: &str = "\
IF to_regclass('tosca_clock') IS NULL THEN
  CREATE TABLE tosca_clock (now bigint NOT NULL);
  INSERT INTO tosca_clock (now) VALUES (0);
END IF;
IF to_regclass('tosca_one_clock') IS NULL THEN
  DELETE FROM tosca_clock WHERE ctid <> (SELECT ctid FROM tosca_clock ORDER BY now DESC LIMIT 1);
  CREATE UNIQUE INDEX tosca_one_clock ON tosca_clock ((now IS NULL));
END IF;
";

/// Drops the helper views, and the lifecycle views that read them. One that a user's own view reads
/// stays, and is replaced where it stands.
const POSTGRES_CLEARING: &str = "\
FOR tosca_old IN
  WITH helpers AS (
    SELECT oid FROM pg_class
    WHERE relkind = 'v' AND starts_with(relname, 'tosca_view_') AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema()))
  SELECT CAST(oid AS regclass) FROM pg_class
  WHERE oid IN (SELECT oid FROM helpers)
    OR oid IN (SELECT ev_class FROM pg_rewrite r, pg_depend d WHERE d.classid = CAST('pg_rewrite' AS regclass) AND d.objid = r.oid AND d.refobjid IN (SELECT oid FROM helpers))
  ORDER BY starts_with(relname, 'tosca_view_'), oid DESC
LOOP
  BEGIN
    EXECUTE format('DROP VIEW %s', tosca_old);
  EXCEPTION WHEN dependent_objects_still_exist THEN NULL;
  END;
END LOOP;
";

/// Arithmetic as in memory: exact while integers fit in 64 bits, and otherwise in floating point.
const POSTGRES_ARITHMETIC: &str = "\
CREATE OR REPLACE FUNCTION tosca_compute(a numeric, operator text, b numeric) RETURNS numeric
LANGUAGE plpgsql IMMUTABLE STRICT SET extra_float_digits = 1 AS $compute$
DECLARE
  exact numeric := CASE operator WHEN '+' THEN a + b WHEN '-' THEN a - b WHEN '*' THEN a * b END;
  rounded double precision;
BEGIN
  IF operator <> '/' AND a = trunc(a) AND b = trunc(b)
    AND least(a, b, exact) >= -9223372036854775808 AND greatest(a, b, exact) <= 9223372036854775807 THEN
    RETURN exact;
  END IF;
  BEGIN
    rounded := a;
    rounded := CASE operator WHEN '+' THEN rounded + b WHEN '-' THEN rounded - b WHEN '*' THEN rounded * b ELSE rounded / b END;
  EXCEPTION WHEN numeric_value_out_of_range OR division_by_zero THEN RETURN NULL;
  END;
  IF rounded = trunc(rounded) AND abs(rounded) < 9223372036854775808 THEN
    RETURN CAST(rounded AS bigint);
  END IF;
  RETURN CAST(CAST(rounded AS text) AS numeric);
END $compute$;
";

pub(crate) struct Setup<'a> {
    pub vocabulary: &'a Vocabulary,
    pub tables: &'a Tables,
    pub kinds: &'a [Kind],
    /// The attributes on which views join.
    pub joined: &'a Set<AttributeId>,
    pub dialect: Dialect,
}

impl Setup<'_> {
    /// A savepoint and a `DO` block are each all or nothing, inside a transaction or outside.
    pub(crate) fn script(&self, views: &str) -> String {
        let keys: Set<_> =
            self.vocabulary.schemas.iter().flat_map(|schema| &schema.keys).copied().collect();
        let each = self.tables.iter().map(|(name, table)| match self.dialect {
            Dialect::Sqlite => self.sqlite_table(name, table, &keys),
            Dialect::Postgres => self.postgres_table(name, table, &keys),
        });
        let tables = String::from_iter(each);
        match self.dialect {
            Dialect::Sqlite => {
                format!("SAVEPOINT tosca;\n\n{SQLITE_CLOCK}{tables}{views}\nRELEASE tosca;\n")
            }
            Dialect::Postgres => {
                let arithmetic =
                    if views.contains("tosca_compute(") { POSTGRES_ARITHMETIC } else { "" };
                let start = "DO $tosca$ DECLARE tosca_old regclass; BEGIN";
                format!(
                    "{start}\n\n{POSTGRES_CLEARING}\n{POSTGRES_CLOCK}{arithmetic}{tables}{views}\nEND $tosca$;\n"
                )
            }
        }
    }

    /// A forward may leave out anything but a key. Without forwards, a null must not reach a join.
    fn is_required(&self, attribute: AttributeId, table: &Table) -> bool {
        table.schemas.iter().map(|&id| &self.vocabulary[id]).all(|schema| {
            let is_joined = !self.vocabulary.is_consistent() && self.joined.contains(&attribute);
            schema.keys.contains(&attribute) || is_joined && schema.attributes.contains(&attribute)
        })
    }

    fn column(&self, attribute: AttributeId, table: &Table) -> String {
        let name = &self.vocabulary[attribute];
        let column = identifier(name);
        let kind = self.kinds[attribute.index()];
        let mut parts = vec![column.clone(), kind.column_type(self.dialect).to_owned()];
        parts.extend(self.is_required(attribute, table).then(|| "NOT NULL".to_owned()));
        if let Some((advice, test)) =
            kind.check(&column, self.joined.contains(&attribute), self.dialect)
        {
            let label = format!("{}: {advice}", tosca_source::text::clipped(name, 24));
            let is_named = self.dialect == Dialect::Sqlite || name.len() <= 24;
            parts.extend(is_named.then(|| format!("CONSTRAINT {}", identifier(&label))));
            parts.push(format!("CHECK ({test})"));
        }
        parts.retain(|part| !part.is_empty());
        parts.join(" ")
    }

    /// The keys of each schema, and then each other key by which rows are looked up.
    fn indexes(&self, table: &Table, keys: &Set<AttributeId>) -> Set<Vec<AttributeId>> {
        let own = table.schemas.iter().map(|&id| self.vocabulary[id].keys.clone());
        let mut indexes: Set<Vec<_>> = own.filter(|keys| !keys.is_empty()).collect();
        let leading: Set<_> = indexes.iter().map(|keys| keys[0]).collect();
        indexes.extend(
            table
                .columns
                .iter()
                .filter(|&id| keys.contains(id) && !leading.contains(id))
                .map(|&id| vec![id]),
        );
        indexes
    }

    fn names(&self, columns: impl IntoIterator<Item = AttributeId>) -> String {
        join(columns.into_iter().map(|id| identifier(&self.vocabulary[id])), ", ")
    }

    /// Indexes are constraints here, so that nothing touches a table or view that exists already.
    fn sqlite_table(&self, name: &str, table: &Table, keys: &Set<AttributeId>) -> String {
        let name = identifier(name);
        let mut lines: Vec<_> = table.columns.iter().map(|&id| self.column(id, table)).collect();
        lines.push(format!("{TIME} INTEGER NOT NULL CONSTRAINT \"{TIME} counts ticks\" CHECK (typeof({TIME}) = 'integer')"));
        for index in self.indexes(table, keys) {
            lines.push(match table.schemas[..] {
                [only] => {
                    let columns: Set<_> =
                        index.iter().chain(&self.vocabulary[only].keys).copied().collect();
                    format!("UNIQUE ({})", self.names(columns))
                }
                _ => {
                    let columns: Set<_> = index.iter().chain(&table.columns).copied().collect();
                    format!("UNIQUE ({}, {TIME}) ON CONFLICT IGNORE", self.names(columns))
                }
            });
        }
        // SQLite accepts a view of a column that does not exist, so a query has to find that out.
        let probe = String::from_iter(
            table.columns.iter().map(|&id| format!("e.{}, ", identifier(&self.vocabulary[id]))),
        );
        format!(
            "\nCREATE TABLE IF NOT EXISTS {name} (\n  {});\nSELECT {probe}e.{TIME} FROM {name} e LIMIT 0;\n",
            lines.join(",\n  ")
        )
    }

    /// A table that an earlier script made is known by its index, and is brought up to date.
    fn postgres_table(&self, plain_name: &str, table: &Table, keys: &Set<AttributeId>) -> String {
        let name = identifier(plain_name);
        let found = format!("to_regclass({})", self.dialect.text(&name));
        let columns = String::from_iter(
            table.columns.iter().map(|&id| format!("\n    {},", self.column(id, table))),
        );
        let mut script = format!(
            "\nIF {found} IS NULL THEN\n  CREATE TABLE {name} ({columns}\n    {TIME} bigint NOT NULL);\n"
        );
        for (position, index) in self.indexes(table, keys).into_iter().enumerate() {
            let unique = if position == 0 && table.schemas.len() == 1 { "UNIQUE " } else { "" };
            let tag = crc32fast::hash(plain_name.as_bytes());
            script += &format!(
                "  CREATE {unique}INDEX tosca_index_{tag:08x}_{position} ON {name} ({});\n",
                self.names(index)
            );
        }
        script += &format!(
            "ELSIF EXISTS (SELECT FROM pg_index, pg_class WHERE indrelid = {found} AND oid = indexrelid AND starts_with(relname, 'tosca_index_')) THEN\n"
        );
        for &attribute in &table.columns {
            let column = identifier(&self.vocabulary[attribute]);
            let column_type = self.kinds[attribute.index()].column_type(self.dialect);
            let having = |test: &str| {
                let attribute = self.dialect.text(&self.vocabulary[attribute]);
                format!(
                    "EXISTS (SELECT FROM pg_attribute WHERE attrelid = {found} AND attname = {attribute}{test})"
                )
            };
            script += &format!(
                "  IF NOT {} THEN ALTER TABLE {name} ADD {column} {column_type}; END IF;\n",
                having("")
            );
            if column_type != "text" {
                let change = format!(
                    "ALTER TABLE {name} ALTER {column} TYPE {column_type} USING CAST({column} AS {column_type})"
                );
                script += &format!(
                    "  IF {} THEN {change}; END IF;\n",
                    having(" AND atttypid = CAST('text' AS regtype)")
                );
            }
            if !self.is_required(attribute, table) {
                script += &format!("  ALTER TABLE {name} ALTER {column} DROP NOT NULL;\n");
            }
        }
        script + "END IF;\n"
    }
}
