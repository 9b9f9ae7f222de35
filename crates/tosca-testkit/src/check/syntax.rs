//! Printing, formatting and reading back.

use tosca::{Commitments, Dialect, GraphFormat, Reader, Synthesizer, Verifier};

use crate::Dice;
use crate::generate::commitments;
use crate::generate::protocol::Protocol;

/// Adds comments and odd spacing between tokens, and returns the comments.
fn scattered(text: &str, dice: &mut Dice<'_>) -> (String, Vec<String>) {
    let mut result = String::new();
    let mut comments = Vec::new();
    for piece in text.split_inclusive([',', '\n', '(', '[']) {
        result += piece;
        let comment = match dice.below(16) {
            15 => format!("/* note {} */", comments.len()),
            14 => format!("// note {}.", comments.len()),
            13 => {
                result += dice.pick(&["\n", "\t", "\u{a0}", "\r\n\r\n"]);
                continue;
            }
            _ => continue,
        };
        result += &format!(" {comment}{}", if comment.ends_with('.') { "\n" } else { " " });
        comments.push(comment);
    }
    (result, comments)
}

pub fn round_trips(dice: &mut Dice<'_>) {
    let generated = Protocol::generate(dice, 6, true);
    let bspl = generated.text(dice);
    let cupid = commitments::texts(&commitments::generate(dice, &generated, 3, 3)).concat();
    let protocol = tosca::Protocol::parse(&bspl).unwrap();
    let commitments = Commitments::parse(&cupid, &protocol).unwrap();
    let reread = tosca::Protocol::parse(protocol.to_string()).unwrap();
    assert_eq!(Protocol::of(&reread).schemas, Protocol::of(&protocol).schemas, "{bspl}");
    // The SQL spells out the whole meaning, whatever parentheses the text had.
    let meaning = |commitments: &Commitments| commitments.to_sql(Dialect::Postgres).unwrap();
    assert_eq!(
        meaning(&Commitments::parse(commitments.to_string(), &reread).unwrap()),
        meaning(&commitments),
        "{cupid}"
    );

    for (file, text) in [("a.bspl", &bspl), ("a.cupid", &cupid)] {
        let (messy, comments) = scattered(text, dice);
        let formatted =
            formats_stably(file, messy.as_bytes()).unwrap_or_else(|| panic!("refused: {messy}"));
        assert!(
            comments.iter().all(|comment| formatted.matches(comment).count() == 1),
            "{messy}\n{formatted}"
        );
        match file {
            "a.bspl" => assert_eq!(
                tosca::Protocol::parse(&formatted).unwrap().to_string(),
                protocol.to_string(),
                "{messy}"
            ),
            _ => assert_eq!(
                Commitments::parse(&formatted, &protocol).unwrap().to_string(),
                commitments.to_string(),
                "{messy}"
            ),
        }
    }
}

/// What can be formatted can be formatted again, and then stays as it is.
pub fn formats_stably(file: &str, bytes: &[u8]) -> Option<String> {
    let once = Reader::new().format(file, bytes).map_err(|error| error.to_string()).ok()?;
    assert_eq!(
        Reader::new().format(file, &once).unwrap_or_else(|error| panic!("{once}{error}")),
        once
    );
    Some(once)
}

/// Any bytes are refused with a diagnostic, or are protocols that mean the same when formatted.
pub fn survives_bspl(bytes: &[u8]) {
    let formatted = formats_stably("a.bspl", bytes);
    let protocols = match Reader::new().protocols("a.bspl", bytes) {
        Ok(protocols) => protocols,
        Err(error) => return assert!(error.to_string().starts_with("error")),
    };
    let again = Reader::new().protocols("a.bspl", formatted.unwrap()).unwrap();
    assert_eq!(protocols.len(), again.len());
    for (protocol, again) in protocols.iter().zip(again) {
        assert_eq!(Protocol::of(protocol).schemas, Protocol::of(&again).schemas);
        assert_eq!(
            tosca::Protocol::parse(protocol.to_string()).unwrap().to_string(),
            protocol.to_string()
        );
        let report = Verifier::new().budget(20_000).check(protocol);
        for schema in protocol.schemas() {
            let is_always_and_never =
                report.must_send(schema) == Some(true) && report.can_send(schema) == Some(false);
            assert!(!is_always_and_never, "{schema}");
        }
        let dot = protocol.graph(GraphFormat::Dot).unwrap();
        assert_eq!(dot.matches(" [label=").count(), protocol.schemas().count(), "{dot}");
    }
}

/// Likewise for Cupid, over `protocol` or with a `schema` block.
pub fn survives_cupid(bytes: &[u8], protocol: &tosca::Protocol) {
    let formatted = formats_stably("a.cupid", bytes);
    let read = |bytes: &[u8]| {
        Commitments::parse(bytes, protocol).or_else(|_| Commitments::parse_with_schema(bytes))
    };
    let commitments = match read(bytes) {
        Ok(commitments) => commitments,
        Err(error) => return assert!(error.to_string().starts_with("error")),
    };
    let meaning = |commitments: &Commitments| commitments.to_sql(Dialect::Postgres).ok();
    assert_eq!(meaning(&read(formatted.unwrap().as_bytes()).unwrap()), meaning(&commitments));
    if let Ok(synthesis) = Synthesizer::new().synthesize(&commitments) {
        assert!(synthesis.forwards().all(|forward| forward.explain().contains("R13")));
        assert!(synthesis.to_protocol().unwrap().check().holds());
    }
}
