//! Files as people write them.

use tosca::{Commitments, Dialect, Reader};

use crate::fixtures::*;

/// Everything that the two files mean.
fn meaning(bspl: &[u8], cupid: &[u8]) -> (Vec<String>, String) {
    let protocol = Reader::new().protocol("a.bspl", bspl).unwrap();
    let commitments = Reader::new().commitments("a.cupid", cupid, &protocol).unwrap();
    (texts(protocol.schemas()), spelt_out(&commitments))
}

fn spelt_out(commitments: &Commitments) -> String {
    commitments.to_sql(Dialect::Sqlite).unwrap()
}

/// `text`, which has only characters of Latin-1, as other editors would save it.
pub(crate) fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let windows = |c: char| match c {
        '“' => 0x93,
        '”' => 0x94,
        _ => c as u8,
    };
    let curly: String = text
        .split('"')
        .zip(['“', '”'].iter().cycle())
        .map(|(part, quote)| format!("{part}{quote}"))
        .collect();
    let curly = &curly[..curly.len() - '“'.len_utf8()];
    vec![
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        curly.chars().map(windows).collect(),
        curly.into(),
        marked.into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', "\n \n").into(),
        text.replace(' ', "\u{a0}").into(),
        text.replace(' ', "\t").into(),
        text.replace('é', "e\u{301}").into(),
        text.trim_end().into(),
    ]
}

#[test]
fn encodings_line_endings_and_typography_make_no_difference() {
    let bspl = format!("// Un marché\n{SALE}").replace("pay", "payé");
    let cupid = DELIVER
        .replace("pay", "payé")
        .replace("create offer", "create offer where price != \"zéro\"");
    let clean = meaning(bspl.as_bytes(), cupid.as_bytes());
    for (index, (other_bspl, other_cupid)) in
        encodings(&bspl).iter().zip(encodings(&cupid)).enumerate()
    {
        assert_eq!(meaning(other_bspl, cupid.as_bytes()), clean, "{index}");
        assert_eq!(meaning(bspl.as_bytes(), &other_cupid), clean, "{index}");
    }
}

#[test]
fn loose_bspl_means_the_same() {
    let clean = meaning(SALE.as_bytes(), DELIVER.as_bytes());
    for (from, to) in [
        ("Sale {", "protocol Sale\n{"),
        ("roles", "role"),
        ("roles", "ROLES:"),
        ("parameters", "parameter"),
        ("Bank\n", "Bank,\n"),
        ("]", ",],"),
        ("]", "];"),
        (" -> ", "→"),
        (" -> ", " ↦ "),
        (": ", " "),
        ("out ", "Out "),
        ("out order key", "out key order"),
        ("out order key", "out order: id key"),
        ("out price,", "out price: money,"),
        (", out parcel\n", "\n"),
        ("\n", " # why\n"),
        (", ", ", /* why */\n"),
        ("\n", " "),
    ] {
        assert!(SALE.contains(from));
        assert_eq!(meaning(SALE.replace(from, to).as_bytes(), DELIVER.as_bytes()), clean, "{to}");
    }
}

#[test]
fn loose_cupid_means_the_same() {
    let clean = meaning(SALE.as_bytes(), DELIVER.as_bytes());
    for (from, to) in [
        ("commitment", "Commitment"),
        ("create", "CREATE:"),
        ("offer\n", "offer[,]\n"),
        ("offer\n", "((offer))\n"),
        ("offer", "Sale/offer"),
        ("+ 10", "+10s"),
        ("+ 10", "+ 10 seconds"),
        ("+ 5", "+ 5000 ms"),
        ("sum >= price", "\"sum >= price\""),
        ("sum >= price", "(sum ≥ price)"),
        ("\n", " // why\n"),
        ("\n", " "),
    ] {
        assert!(DELIVER.contains(from));
        assert_eq!(meaning(SALE.as_bytes(), DELIVER.replace(from, to).as_bytes()), clean, "{to}");
    }
}

#[test]
fn durations_and_dates_convert_by_the_tick() {
    let reader = Reader::new().tick(tosca::parse_duration("1 hour").unwrap());
    let sale = reader.protocol("p", SALE).unwrap();
    let read = |window: &str| {
        let cupid = format!("commitment K Seller to Buyer create offer discharge ship{window}");
        reader.commitments("c", cupid, &sale).map(|commitments| spelt_out(&commitments))
    };
    assert_eq!(
        read(r#"["1970-01-02T03:00:00+01:00", offer + 1.5 days]"#).unwrap(),
        read("[26, offer + 36]").unwrap()
    );
    assert_eq!(code(read("[, offer + 90 minutes]")), "time");
}
