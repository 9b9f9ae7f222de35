//! Names that look like keywords, through every printer.

use tosca::Adornment::{In, Out};
use tosca::{Commitments, Protocol};

use super::syntax::formats_stably;
use crate::Dice;

const AWKWARD: [&str; 22] = [
    "Public",
    "private",
    "roles",
    "Role",
    "parameters",
    "param",
    "Privates",
    "in",
    "out",
    "nil",
    "opt",
    "any",
    "key",
    "protocol",
    "to",
    "and",
    "time",
    "Länge",
    "a-b",
    "AVeryLongNameThatFillsMuchOfALine",
    "AnotherNameThatIsLongEnoughToMakeAListWrap",
    "YetOneMoreNameSoThatTheWrapFallsElsewhere",
];

fn meaning(protocol: &Protocol) -> Vec<String> {
    let parameters = protocol.parameters().map(|(adornment, name)| format!("{adornment:?} {name}"));
    protocol
        .roles()
        .map(String::from)
        .chain(parameters)
        .chain(protocol.schemas().map(|schema| schema.to_string()))
        .collect()
}

pub fn survive_printing(dice: &mut Dice<'_>) {
    let mut names = AWKWARD;
    dice.shuffle(&mut names);
    let roles = names[..3 + dice.below(12)].to_vec();
    dice.shuffle(&mut names);
    let (key, others) = (names[0], &names[1..3 + dice.below(12)]);
    let mut builder = Protocol::builder("P").roles(roles.iter().copied()).key(Out, key);
    for name in others {
        builder = if dice.one_in(2) { builder.private(name) } else { builder.parameter(Out, name) };
    }
    let protocol = builder
        .message(roles[0], roles[2..].iter().copied(), "start", [(Out, key)])
        .message(
            roles[2],
            [roles[0]],
            "reply",
            [(In, key)].into_iter().chain(others.iter().map(|&name| (Out, name))),
        )
        .build()
        .unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(Vec::from_iter(protocol.roles()), roles);

    let commented =
        String::from_iter(protocol.to_string().split_inclusive(',').map(|piece| {
            if dice.one_in(4) { format!("{piece} /* c */") } else { piece.to_owned() }
        }));
    let formatted = formats_stably("p.bspl", commented.as_bytes())
        .unwrap_or_else(|| panic!("refused:\n{commented}"));
    assert_eq!(meaning(&Protocol::parse(&formatted).unwrap()), meaning(&protocol), "{formatted}");
    assert_eq!(formatted.matches("/* c */").count(), commented.matches("/* c */").count());

    let cupid = format!(
        "commitment K {} to {} create start discharge reply[, start + 1]",
        roles[2], roles[1]
    );
    assert!(formats_stably("p.cupid", cupid.as_bytes()).is_some(), "{cupid}");
    let synthesis = tosca::synthesize(&Commitments::parse(cupid, &protocol).unwrap()).unwrap();
    let output = synthesis.to_protocol().unwrap_or_else(|error| panic!("{synthesis}{error}"));
    assert_eq!(Vec::from_iter(output.roles()), roles);
    assert_eq!(output.schemas().count(), 4);
}
