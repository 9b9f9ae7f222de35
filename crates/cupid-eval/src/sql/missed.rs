//! When a formula is missed for one row, as an expression. It mirrors `relational::judge`.

use cupid_syntax::{Connective, Edge, Term, TermId, Window};

use super::views::{Query, View, Writer, distinct};

/// Later than any sum of two times, so that no null needs handling.
const NEVER: &str = "1e30";

/// When a formula is missed, and when the last of its windows closes.
pub(super) struct Lapse {
    pub missed: String,
    closes: Option<String>,
}

impl Writer<'_> {
    pub(super) fn lapse(&mut self, term: TermId, row: &Query) -> Lapse {
        let (model, dialect) = (self.model, self.dialect);
        // An operand's own view, which comes first, has refused any that has too many.
        let operands = distinct(&model[term]).unwrap_or_default();
        let (mut missed, closes) = match &model[term] {
            Term::Window(window) => return self.window_lapse(window, row),
            Term::Chain(Connective::Or, _) => {
                let mut row = row.inner();
                row.columns.retain(|&attribute, _| model.shape(term).has(attribute));
                let (missed, closes) = self.lapses(&operands, &row);
                return Lapse { missed: dialect.greatest(missed), closes };
            }
            Term::Chain(Connective::And, _) => self.lapses(&operands, row),
            Term::Chain(Connective::Except, _) => (self.exception_times(&operands, row), None),
            Term::Where { .. } => self.lapses(&operands[..1], row),
        };
        missed.extend(self.unmet(term, row, closes.as_deref()));
        Lapse { missed: dialect.least(missed), closes }
    }

    fn lapses(&mut self, terms: &[TermId], row: &Query) -> (Vec<String>, Option<String>) {
        let (missed, closes): (Vec<_>, Vec<_>) =
            terms.iter().map(|&term| self.lapse(term, row)).map(|l| (l.missed, l.closes)).unzip();
        (missed, closes.into_iter().collect::<Option<_>>().map(|all| self.dialect.greatest(all)))
    }

    fn exception_times(&mut self, operands: &[TermId], row: &Query) -> Vec<String> {
        let mut times = vec![self.lapse(operands[0], row).missed];
        for &exception in &operands[1..] {
            if row.binds(&self.model.linking_keys(operands[0], exception)) {
                times.push(self.first_time(&[self.met(exception)], row));
            }
        }
        times
    }

    /// When it becomes clear that no row will meet `term`, if none does.
    fn unmet(&mut self, term: TermId, row: &Query, closes: Option<&str>) -> Option<String> {
        let (model, shape) = (self.model, self.model.shape(term));
        let time = match &model[term] {
            _ if shape.varies || !row.binds(&shape.keys) => closes?.to_owned(),
            tested @ Term::Where { .. } => {
                let parts = self.joinable(tested.operands());
                self.first_time(&parts, row)
            }
            _ => return None,
        };
        let mut met = row.inner();
        self.join(&mut met, &self.met(term));
        Some(unless(&met, &time))
    }

    /// The earliest time of the first of `views`, in their join with `row`.
    fn first_time(&mut self, views: &[View], row: &Query) -> String {
        let mut query = row.inner();
        let times: Vec<_> = views.iter().map(|view| self.join(&mut query, view)).collect();
        format!("COALESCE(({}), {NEVER})", query.select(&format!("MIN({})", times[0])))
    }

    fn window_lapse(&mut self, window: &Window, row: &Query) -> Lapse {
        let closes = window.upper.map(|upper| self.extreme_edge(upper, row, "MAX", NEVER));
        let mut times = Vec::new();
        if let Some((upper, closes)) = window.upper.zip(closes.as_deref()) {
            let mut kept = row.inner();
            let deadline = self.edge(upper, &mut kept);
            let (time, opens) = self.occurrence(window, &mut kept);
            kept.conditions.push(format!("{time} < {deadline}"));
            kept.conditions.extend(opens.map(|opens| format!("{time} >= {opens}")));
            times.push(unless(&kept, closes));
        }
        if window.lower.is_some()
            && !self.model.repeats(window.event)
            && row.binds(&self.model.event_shape(window.event).keys)
        {
            let mut early = row.inner();
            let (time, opens) = self.occurrence(window, &mut early);
            early.conditions.extend(opens.map(|opens| format!("{time} < {opens}")));
            times.push(format!("COALESCE(({}), {NEVER})", early.select(&format!("MIN({time})"))));
        }
        Lapse {
            missed: if times.is_empty() { NEVER.to_owned() } else { self.dialect.least(times) },
            closes,
        }
    }

    /// Joins in the window's event. Gives its time, and the time before which it is early.
    fn occurrence(&mut self, window: &Window, query: &mut Query) -> (String, Option<String>) {
        let view = self.occurrences(window.event);
        let time = self.join(query, &view);
        (
            time,
            window.lower.map(|lower| self.extreme_edge(lower, query, "MIN", &format!("-{NEVER}"))),
        )
    }

    /// Joins in what an edge is measured from, and gives the edge's time.
    fn edge(&mut self, edge: Edge, query: &mut Query) -> String {
        let Some(anchor) = edge.anchor else { return edge.offset.to_string() };
        let view = self.occurrences(anchor);
        self.dialect.shifted(&self.join(query, &view), edge.offset)
    }

    fn extreme_edge(&mut self, edge: Edge, row: &Query, aggregate: &str, unknown: &str) -> String {
        let mut query = row.inner();
        let time = self.edge(edge, &mut query);
        match edge.anchor {
            Some(_) => {
                format!("COALESCE(({}), {unknown})", query.select(&format!("{aggregate}({time})")))
            }
            None => time,
        }
    }
}

fn unless(exists: &Query, time: &str) -> String {
    format!("CASE WHEN EXISTS ({}) THEN {NEVER} ELSE {time} END", exists.select("1"))
}
