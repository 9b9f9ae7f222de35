//! The command as a script sees it: exit codes, JSON, and files.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
const ESCROW: &str = "examples/escrow/escrow.bspl examples/escrow/escrow.cupid";
const RACE: &str = "Race { roles A, B parameters out id key, out winner
    A -> B: start[out id]  A -> B: claim[in id, out winner]  B -> A: counter[in id, out winner] }";

fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tosca"));
    command.current_dir(ROOT).args(arguments.split_whitespace());
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// The exit code, standard output and standard error.
fn finish(command: &mut Command, input: &str) -> (i32, String, String) {
    let mut child = command.spawn().unwrap();
    // A command that fails early does not read it.
    _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn tosca(arguments: &str, input: &str) -> (i32, String, String) {
    finish(&mut command(arguments), input)
}

fn first_object(arguments: &str, input: &str) -> Value {
    serde_json::from_str(tosca(arguments, input).1.lines().next().unwrap()).unwrap()
}

#[test]
fn exit_codes_tell_the_outcomes_apart() {
    for (arguments, input, code) in [
        (&*format!("synth {ESCROW}"), "", 0),
        ("check examples/escrow/escrow.bspl examples/flight/flight.bspl", "", 0),
        ("check -", RACE, 1),
        ("check examples/escrow/escrow.bspl --commitments examples/escrow/escrow.cupid", "", 1),
        (&format!("replay {ESCROW} examples/escrow/log.jsonl"), "", 1),
        ("fmt --check -", RACE, 1),
        ("check - no-such-file", RACE, 2),
        ("check - --protocol Rice", RACE, 2),
        ("check - --limit file-size=9", RACE, 2),
        ("synth - -", RACE, 2),
        ("sql -", "", 2),
        ("check - --budget 1", RACE, 3),
        ("query - -claim", RACE, 0),
        ("query - claim.counter --expect some", RACE, 0),
        ("query - claim.counter --expect all", RACE, 1),
        ("query - claim.", RACE, 2),
        ("query - claim --budget 1", RACE, 3),
        (
            "synth examples/referral/referral.bspl examples/referral/referral.cupid --deny discloses",
            "",
            1,
        ),
        (
            "synth examples/referral/referral.bspl examples/referral/referral.cupid --deny discloses --disclose needed",
            "",
            0,
        ),
        ("check - --deny no-such-code", RACE, 2),
        ("check -", "schema A(x, y) key x  commitment K x to y create A discharge A", 0),
    ] {
        assert_eq!(tosca(arguments, input).0, code, "{arguments}");
    }
}

#[test]
fn the_output_of_synth_aligns_its_commitments() {
    for (example, options) in
        [("escrow", ""), ("referral", "--explain"), ("flight", "--flat"), ("flight", "")]
    {
        let stem = format!("examples/{example}/{example}");
        let (_, aligned, _) = tosca(&format!("synth {stem}.bspl {stem}.cupid {options}"), "");
        let (code, said, _) = tosca(&format!("check - --commitments {stem}.cupid"), &aligned);
        assert!(code == 0 && said.ends_with("It aligns its commitments.\n"), "{said}");
        assert_eq!(tosca("fmt --check -", &aligned).0, 0, "{aligned}");
    }
}

#[test]
fn json_keeps_its_shape() {
    let synth = first_object(&format!("synth {ESCROW} --json"), "");
    assert_eq!((&synth["protocol"], &synth["safe"]), (&json!("EscrowAligned"), &json!(true)));
    assert_eq!(
        synth["forwards"][0],
        json!({"name": "fwdBuyerSellerDeposit", "message": "deposit", "from": "Buyer", "to": "Seller", "sealed": false, "carries": ["order", "price", "funds"], "commitments": ["Delivery", "Payout"]})
    );
    let event = |role, action, message| json!({"role": role, "action": action, "message": message});
    let events = [
        event("A", "send", "start"),
        event("B", "receive", "start"),
        event("B", "send", "counter"),
        event("A", "send", "claim"),
    ];
    assert_eq!(
        first_object("check - --json", RACE),
        json!({"file": "<stdin>", "protocol": "Race", "safe": false, "live": true, "never_sent": [], "always_sent": ["start"],
            "counterexamples": [{"property": "safe", "parameters": ["winner"], "events": events}]})
    );
    assert_eq!(first_object("check - --json --budget 1", RACE)["live"], Value::Null);
    let offer =
        r#"{"time": 1, "message": "offer", "values": {"order": 7, "item": "cello", "price": 9}}"#;
    assert_eq!(
        first_object(
            "states examples/escrow/escrow.cupid - --bspl examples/escrow/escrow.bspl --at 9 --tick 1d --json",
            offer
        ),
        json!({"commitment": "Delivery", "key": {"order": 7}, "states": {"created": 1, "expired": 4}})
    );
    assert_eq!(
        first_object(&format!("replay {ESCROW} examples/escrow/log.jsonl --json"), "")["misalignments"]
            [0],
        json!({"commitment": "Delivery", "key": {"order": 7}, "state": "detached", "time": 1_935_498_600, "aware": "Buyer", "unaware": "Seller",
            "remedies": [{"action": "forward", "name": "fwdBuyerSellerDeposit", "message": "deposit", "key": {"order": 7}, "from": "Buyer", "to": "Seller"}]})
    );
}

#[test]
fn a_file_is_replaced_whole_or_not_at_all() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("race.bspl");
    let code = |arguments: &str| finish(command(arguments).arg(&file), "").0;
    let contents = || fs::read_to_string(&file).unwrap();

    fs::write(&file, "// kept\nRace {").unwrap();
    assert_eq!([code("fmt"), code("synth examples/escrow/escrow.bspl - -o")], [2, 2]);
    assert_eq!(contents(), "// kept\nRace {");

    fs::write(&file, format!("// kept\n{RACE}")).unwrap();
    assert_eq!([code("fmt --check"), code("fmt"), code("fmt --check")], [1, 0, 0]);
    assert!(contents().starts_with("// kept\nRace {\n  roles A, B\n"));

    assert_eq!(code(&format!("synth {ESCROW} -o")), 0);
    assert_eq!(contents(), tosca(&format!("synth {ESCROW}"), "").1);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let mut child = command("graph -").spawn().unwrap();
    drop((child.stdout.take(), child.stderr.take()));
    child.stdin.take().unwrap().write_all(RACE.replace("A, B", "A, B, Unused").as_bytes()).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[cfg(unix)]
#[test]
fn output_goes_through_devices_and_links() {
    let folder = tempfile::tempdir().unwrap();
    let [log, link, target] = ["log", "link", "target"].map(|name| folder.path().join(name));
    fs::write(&log, "earlier\n").unwrap();
    let appending = fs::File::options().append(true).open(&log).unwrap();
    assert_eq!(
        finish(command(&format!("synth {ESCROW} -o /dev/stdout")).stdout(appending), "").0,
        0
    );
    std::os::unix::fs::symlink(&target, &link).unwrap();
    assert_eq!(finish(command(&format!("synth {ESCROW} -o")).arg(&link), "").0, 0);
    assert!(link.is_symlink());
    assert_eq!(
        fs::read_to_string(log).unwrap(),
        format!("earlier\n{}", fs::read_to_string(target).unwrap())
    );
}

/// In a `console` block, a `$ tosca` line is followed by what it prints. `…` stands for any lines.
#[test]
fn the_manual_shows_real_output() {
    let pages =
        fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let text: String = pages
        .chain([Path::new(ROOT).join("README.md")])
        .map(|page| fs::read_to_string(page).unwrap())
        .collect();
    let blocks = text.split("```").filter_map(|block| block.strip_prefix("console"));
    let mut checked = 0;
    for (line, shown) in
        blocks.flat_map(|block| block.split("\n$ ").filter_map(|run| run.split_once('\n')))
    {
        let Some(arguments) =
            line.strip_prefix("tosca ").or(line.strip_prefix("cargo run --release -- "))
        else {
            continue;
        };
        let (_, printed, _) = tosca(arguments, "");
        let mut rest = &*printed;
        for part in shown.split("…\n").map(str::trim) {
            assert!(rest.contains(part), "`{line}` prints:\n{printed}");
            rest = rest.split_once(part).unwrap().1;
        }
        assert!(
            shown.trim_end().ends_with('…') || rest.trim().is_empty(),
            "`{line}` prints:\n{printed}"
        );
        checked += 1;
    }
    assert!(checked >= 5);
}
