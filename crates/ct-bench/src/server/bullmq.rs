//! The memory of an unchanged BullMQ's delayed jobs, with its keys native and taken over.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::Side;
use super::options::ScaledArgs;
use crate::report::Report;

const JOBS: usize = 1_000_000;
const DELAYED: &str = "bull:mail:delayed";

pub type Args = ScaledArgs;

pub fn run(args: &Args, report: &mut Report) -> Result<()> {
    let (folder, jobs) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("bullmq"), args.scale.of(JOBS));
    ensure!(folder.join("node_modules").is_dir(), "run npm install in {}", folder.display());
    for side in args.setup.in_turn(0) {
        eprintln!("{}", side.name());
        let mut server = args.setup.start(report)?;
        if side == Side::Module {
            server.call("CONFIG SET cuckootrie.take-over bull:*")?;
        }
        let empty = server.used_memory()?;
        let status = Command::new("node")
            .arg(folder.join("add-delayed.js"))
            .args([server.port().to_string(), jobs.to_string()])
            .status()
            .context("cannot run node")?;
        ensure!(status.success(), "BullMQ failed");
        // Each side's own spelling fails on the other's type.
        let delayed = server.call(&format!("{} {DELAYED}", side.command("CARD")))?;
        ensure!(delayed == [jobs.to_string()], "{delayed:?} jobs are delayed");
        let full = server.used_memory()?;
        server.call(&format!("DEL {DELAYED}"))?;
        let of_set = full - server.used_memory()?;
        for (case, bytes) in [("all keys", full - empty), ("the delayed set", of_set)] {
            report.record(case, "bytes/job", side.name(), bytes / jobs as f64);
        }
    }
    Ok(())
}
