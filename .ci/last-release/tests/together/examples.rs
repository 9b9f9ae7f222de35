//! The last release's example protocols, each with a script of messages to send.
//!
//! Each script keeps some commitments and leaves others to be violated.

use crate::peer::Specification;

pub struct Example {
    pub name: &'static str,
    pub specification: Specification,
    pub roles: &'static [&'static str],
    pub script: &'static [Step],
}

/// The role that sends, the message's name, and its values.
pub type Step = (&'static str, &'static str, &'static str);

pub fn all() -> [Example; 3] {
    [escrow(), flight(), referral()]
}

/// It has four roles, and forwards between most of them.
pub fn escrow() -> Example {
    Example {
        name: "escrow",
        specification: Specification {
            bspl: include_str!("../../../release/examples/escrow/escrow.bspl").to_owned(),
            cupid: include_str!("../../../release/examples/escrow/escrow.cupid"),
            discloses_little: false,
        },
        roles: &["Buyer", "Seller", "Bank", "Courier"],
        script: &[
            ("Seller", "offer", r#"{"order":1,"item":"cello","price":900}"#),
            ("Seller", "offer", r#"{"order":"Ü-2","item":{"bows":[1,null]},"price":9.5}"#),
            ("Buyer", "deposit", r#"{"order":1,"funds":900}"#),
            ("Buyer", "deposit", r#"{"order":"Ü-2","funds":10}"#),
            ("Seller", "dispatch", r#"{"order":1,"parcel":"p-1"}"#),
            ("Courier", "deliver", r#"{"order":1,"receipt":true}"#),
            ("Bank", "payout", r#"{"order":1,"payment":900}"#),
        ],
    }
}

/// It has a sealed forward.
fn flight() -> Example {
    Example {
        name: "flight",
        specification: Specification {
            bspl: include_str!("../../../release/examples/flight/flight.bspl").to_owned(),
            cupid: include_str!("../../../release/examples/flight/flight.cupid"),
            discloses_little: false,
        },
        roles: &["Passenger", "Airline", "Insurer"],
        script: &[
            ("Passenger", "claim", r#"{"case":1,"booking":"X","delay":200}"#),
            ("Passenger", "claim", r#"{"case":2,"booking":"X","delay":300}"#),
            ("Passenger", "claim", r#"{"case":3,"booking":"Y","delay":300}"#),
            ("Airline", "refer", r#"{"case":1,"decision":"pay"}"#),
            ("Airline", "rebook", r#"{"case":2,"decision":"fly","remedy":"seat"}"#),
            ("Insurer", "compensate", r#"{"case":1,"remedy":250}"#),
        ],
    }
}

/// It has a sub-key, messages with two recipients, and forwards that leave values out.
fn referral() -> Example {
    Example {
        name: "referral",
        specification: Specification {
            bspl: include_str!("../../../release/examples/referral/referral.bspl").to_owned(),
            cupid: include_str!("../../../release/examples/referral/referral.cupid"),
            discloses_little: true,
        },
        roles: &["Patient", "Doctor", "Lab", "Insurer"],
        script: &[
            ("Doctor", "refer", r#"{"referral":"R","reason":"tired"}"#),
            ("Doctor", "order", r#"{"referral":"R","test":1,"kind":"ferritin"}"#),
            ("Doctor", "order", r#"{"referral":"R","test":2,"kind":"thyroid"}"#),
            ("Insurer", "approve", r#"{"referral":"R","test":1,"cover":40}"#),
            ("Insurer", "approve", r#"{"referral":"R","test":2,"cover":40}"#),
            ("Lab", "report", r#"{"referral":"R","test":1,"result":"normal"}"#),
            ("Insurer", "settle", r#"{"referral":"R","test":1,"fee":40}"#),
        ],
    }
}
