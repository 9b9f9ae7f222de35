//! What the benchmarks need from the machine: a disk, and Linux's figures for this process.

use std::time::Duration;
use std::{env, fs};

use tempfile::TempDir;
use tosca_examples::Failure;

/// It is beside the program, because the usual place may be in memory, where a sync costs nothing.
pub(crate) fn folder_on_disk() -> Result<TempDir, Failure> {
    Ok(tempfile::tempdir_in(env::current_exe()?.parent().ok_or("the program has no folder")?)?)
}

pub(crate) fn load_average() -> Result<f64, Failure> {
    let text = fs::read_to_string("/proc/loadavg")?;
    Ok(text.split(' ').next().ok_or("there is no load average")?.parse()?)
}

/// The processor time that all threads of this process have used, the kernel's share included.
pub(crate) fn processor_time() -> Result<Duration, Failure> {
    let text = fs::read_to_string("/proc/self/stat")?;
    // The program's name may have spaces, so the fields are counted from its closing bracket.
    let (_, fields) = text.rsplit_once(") ").ok_or("the process has no status")?;
    let mut hundredths = 0;
    for field in fields.split(' ').skip(11).take(2) {
        hundredths += field.parse::<u64>()?;
    }
    Ok(Duration::from_millis(10 * hundredths))
}

pub(crate) fn resident_megabytes() -> Result<f64, Failure> {
    let text = fs::read_to_string("/proc/self/status")?;
    let size = text.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    let kibibytes: f64 = size.ok_or("there is no VmRSS")?.trim_end_matches("kB").trim().parse()?;
    Ok(kibibytes * 1024.0 / 1e6)
}
