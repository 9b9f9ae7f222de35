//! What is said about each file in `tests/diagnostics`, kept beside it as a snapshot.
//!
//! A Cupid file is read over the sale, or over the BSPL file of the same name. Run with
//! `INSTA_UPDATE=always` to accept changes.

use std::fs;
use std::path::Path;

use tosca::{Error, Reader, Verdict};

use crate::fixtures::{SALE, texts};

fn said(path: &Path) -> Result<Vec<String>, Error> {
    let name = |path: &Path| path.file_name().unwrap().to_str().unwrap().to_owned();
    let reader = Reader::new();
    let bspl = path.with_extension("bspl");
    let protocol = reader.protocol(&name(&bspl), fs::read(&bspl).unwrap_or(SALE.into()))?;
    if path != bspl {
        let commitments = reader.commitments(&name(path), fs::read(path).unwrap(), &protocol)?;
        return Ok(texts(tosca::synthesize(&commitments)?.warnings()));
    }
    let report = protocol.check();
    let mut said = texts(protocol.warnings().iter().chain(report.warnings()));
    for verdict in [report.safe(), report.live()] {
        if let Verdict::Fails(run) = verdict {
            said.push(run.to_string());
        }
    }
    Ok(said)
}

#[test]
fn diagnostics_are_as_recorded() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/diagnostics");
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(&folder);
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    let _scope = settings.bind_to_scope();
    for path in fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()) {
        let is_alone = !path.with_extension("cupid").exists();
        if path.extension().is_some_and(|kind| kind == "cupid" || kind == "bspl" && is_alone) {
            let said = said(&path).map_or_else(|error| error.to_string(), |said| said.join("\n\n"));
            insta::assert_snapshot!(path.file_stem().unwrap().to_str().unwrap(), said);
        }
    }
}

#[test]
fn the_manual_lists_every_code() {
    let manual = include_str!("../../../../docs/diagnostics.md");
    let rows = manual.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    let mut listed: Vec<_> = rows.collect();
    listed.sort_unstable();
    listed.dedup();
    let mut codes: Vec<_> = tosca::Diagnostic::codes().collect();
    codes.sort_unstable();
    assert_eq!(listed, codes);
}
