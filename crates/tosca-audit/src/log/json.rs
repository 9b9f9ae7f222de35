//! Reads event logs: JSON objects, one after another or in an array.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use cupid_syntax::Value;

use serde::Deserialize;
use serde_json::value::RawValue;

use tosca_source::text::clipped;
use tosca_source::{Code, Diagnostics, Error, Limit, Limits, Map, Problem, Set, Source, composed};
use tosca_types::Action;
use tosca_types::internal::{MessageParts, assemble};
use tosca_wire::{self as json, Values, cause};

use super::Event;
use super::times::Times;

pub(super) const SHAPE: &str =
    r#"an event looks like {"time": 1, "message": "quote", "values": {"id": 7}}"#;

#[derive(Deserialize)]
#[serde(expecting = "an event, which is an object")]
struct Line<'a> {
    #[serde(borrow)]
    time: &'a RawValue,
    message: String,
    values: Values,
    variant: Option<usize>,
    role: Option<String>,
    action: Option<String>,
}

/// Whether the text is empty, or an object starts on one of its first lines. A stray line above the
/// events is then reported as such.
pub(super) fn looks_like_json(text: &str) -> bool {
    let is_opening = |c: char| c == '[' || c == ',' || c == '\u{feff}' || c.is_whitespace();
    let lines = text.lines().filter(|line| !line.trim().is_empty()).take(5);
    text.trim_start_matches(|c| is_opening(c) || c == ']').is_empty() || { lines }.any(|line| {
        line.trim_start_matches(is_opening).starts_with('{')
            || line.contains("{\"") && !line.contains("{\"\"")
    })
}

pub(super) fn read(
    source: &Source,
    times: &mut Times,
    limits: &Limits,
) -> Result<Vec<Event>, Error> {
    let text = straightened(source.text());
    let mut reader = JsonReader {
        source,
        text: &text,
        times,
        limits,
        errors: Diagnostics::new(limits),
        events: Vec::new(),
        names: Set::default(),
        numbers: Map::default(),
    };
    reader.read();
    let JsonReader { errors, events, .. } = reader;
    match errors.finish() {
        Ok(_) => Ok(events),
        // Every line has the same fault, so the log is in another format, and one error says so.
        Err(error)
            if events.is_empty()
                && error
                    .diagnostics()
                    .iter()
                    .filter(|one| one.line().is_some())
                    .all(|one| one.code() == error.diagnostics()[0].code()) =>
        {
            Err(tosca_types::internal::error(error.diagnostics()[..1].to_vec()))
        }
        Err(error) => Err(error),
    }
}

/// Undoes what word processors do to JSON outside its strings, keeping every byte offset.
fn straightened(text: &str) -> Cow<'_, str> {
    let is_quote = |c| matches!(c, '“' | '”' | '„');
    let is_space = |c: char| !c.is_ascii() && (c.is_whitespace() || c == '\u{feff}');
    if text.is_ascii() || !text.contains(|c| is_quote(c) || is_space(c)) {
        return Cow::Borrowed(text);
    }
    let mut result = String::with_capacity(text.len());
    let mut opened_by = None;
    let mut escaped = false;
    for c in text.chars() {
        match (opened_by, c) {
            (None, _) if is_space(c) => result.push_str(&" ".repeat(c.len_utf8())),
            (None, _) if is_quote(c) => result.push_str("  \""),
            (Some(opener), _) if is_quote(opener) && is_quote(c) => result.push_str("\"  "),
            _ => result.push(c),
        }
        opened_by = match opened_by {
            None => (c == '"' || is_quote(c)).then_some(c),
            Some(opener)
                if c == '\n' || c == '"' && !escaped || is_quote(opener) && is_quote(c) =>
            {
                None
            }
            open => open,
        };
        escaped = c == '\\' && !escaped;
    }
    Cow::Owned(result)
}

struct JsonReader<'a> {
    source: &'a Source,
    text: &'a str,
    times: &'a mut Times,
    limits: &'a Limits,
    errors: Diagnostics,
    events: Vec<Event>,
    names: Set<Arc<str>>,
    /// For each parameter and number, whether it was first written as text, and where.
    numbers: Map<(Arc<str>, Value), (bool, usize)>,
}

impl<'a> JsonReader<'a> {
    fn read(&mut self) {
        let mut rest = self.text;
        while !self.errors.overflowed() {
            rest = rest.trim_start_matches(|c: char| c.is_ascii_whitespace() || c == ',');
            let mut stream = serde_json::Deserializer::from_str(rest).into_iter::<&RawValue>();
            rest = match stream.next() {
                None => return,
                Some(Ok(raw)) => {
                    let elements = serde_json::from_str::<Vec<&RawValue>>(raw.get())
                        .unwrap_or_else(|_| vec![raw]);
                    for element in elements {
                        self.event(element.get());
                    }
                    &rest[stream.byte_offset()..]
                }
                Some(Err(error)) => self.syntax_error(rest, &error),
            };
        }
    }

    /// Reports the error, and gives the text to go on from.
    fn syntax_error(&mut self, rest: &'a str, error: &serde_json::Error) -> &'a str {
        let first = rest.lines().next().unwrap_or(rest);
        let spans_lines = rest.starts_with('[') || first.trim() == "{";
        let line =
            rest.lines().take(if spans_lines { error.line() } else { 1 }).last().unwrap_or(first);
        let own = serde_json::from_str::<&RawValue>(first).err().filter(|_| !spans_lines);
        let problem = Problem::error(
            Code::Json,
            format!("this is not JSON: {}", cause(own.as_ref().unwrap_or(error))),
        );
        self.errors.push(problem.at(self.source.at_bytes(self.range(line))).help(SHAPE));
        if spans_lines { "" } else { &rest[first.len()..] }
    }

    fn range(&self, part: &str) -> Range<usize> {
        let start = part.as_ptr().addr() - self.text.as_ptr().addr();
        start..start + part.len()
    }

    fn event(&mut self, json: &str) {
        let range = self.range(json);
        match self.parse(json, range.clone()) {
            Ok(event) => self.events.push(event),
            Err(problem) => self.errors.push(problem.at(self.source.at_bytes(range))),
        }
    }

    fn parse(&mut self, json: &str, range: Range<usize>) -> Result<Event, Problem> {
        if json.len() > json::most_bytes(self.limits) {
            return Err(Problem::error(
                Code::Limit,
                format!(
                    "this event is larger than the limit of {} bytes",
                    self.limits.get(Limit::MessageSize)
                ),
            ));
        }
        let shapeless = |cause: String| Problem::error(Code::Event, cause).help(SHAPE);
        if !json.starts_with('{') {
            return Err(shapeless("expected an event, which is an object".to_owned()));
        }
        let line: Line<'_> =
            serde_json::from_str(json).map_err(|error| shapeless(cause(&error)))?;
        let action = match line.action.map(|action| action.to_lowercase()).as_deref() {
            None => None,
            Some("send") => Some(Action::Send),
            Some("receive") => Some(Action::Receive),
            Some(other) => {
                return Err(Problem::error(
                    Code::Event,
                    format!("the action is `send` or `receive`, not `{other}`"),
                ));
            }
        };
        let time = self.time(line.time.get(), &range)?;
        let mut values = line.values.0;
        for (name, value) in &mut values {
            *name = self.name(name);

            self.check_spelling(name, value, range.start)?;
        }
        let message = assemble(MessageParts {
            name: self.name(&line.message),
            values,
            variant: line.variant,
            ..MessageParts::default()
        });
        Ok(Event { range, time, message, role: line.role.map(|role| self.name(&role)), action })
    }

    /// One copy of each name, since a log repeats few of them many times.
    fn name(&mut self, name: &str) -> Arc<str> {
        let name = composed(name);
        let index = self
            .names
            .get_index_of(&*name)
            .unwrap_or_else(|| self.names.insert_full(name.into()).0);
        self.names[index].clone()
    }

    fn time(&mut self, json: &str, range: &Range<usize>) -> Result<i64, Problem> {
        match json.starts_with('"').then(|| serde_json::from_str::<String>(json).ok()).flatten() {
            Some(text) if text.trim().parse::<f64>().is_ok() => {
                let cause = "is a number in quotes; remove them if it counts ticks";
                Err(Problem::error(Code::Time, format!("the time {} {cause}", clipped(json, 60))))
            }
            Some(date) => self.times.read(&date, range),
            None => self.times.read(json, range),
        }
    }

    /// Refuses `"7"` where another event has `7`: they are different values, but hardly on purpose.
    fn check_spelling(&mut self, name: &Arc<str>, value: &Value, at: usize) -> Result<(), Problem> {
        let number = match value.as_str() {
            Some(text) if text.starts_with(|c: char| c == '-' || c.is_ascii_digit()) => {
                json::value(text).ok()
            }
            Some(_) => None,
            None => value.as_f64().map(|_| value.clone()),
        };
        let (Some(number), is_text) = (number, value.as_str().is_some()) else { return Ok(()) };
        let &mut (was_text, first) =
            self.numbers.entry((name.clone(), number.clone())).or_insert((is_text, at));
        if was_text == is_text {
            return Ok(());
        }
        let line = self.source.at_bytes(first..first).line();
        let (here, there) = if is_text {
            ("text", format!("the number {number}"))
        } else {
            ("number", format!("the text \"{number}\""))
        };
        let message = format!("`{name}` is the {here} {value} here, but {there} on line {line}");
        Err(Problem::error(Code::MixedTypes, message)
            .help("those are different values; write both the same way"))
    }
}
