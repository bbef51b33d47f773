//! Saving and loading an RDB file, and what a background save costs in copied pages.

use std::time::Instant;

use anyhow::Result;

use super::{Pace, Scores, Server, Setup, Side, adds, fill};
use crate::dataset::shuffled;
use crate::report::{MODULE, Report};

fn seconds(server: &mut Server, command: &str) -> Result<f64> {
    let start = Instant::now();
    server.control.call(command)?;
    Ok(start.elapsed().as_secs_f64())
}

pub fn run(setup: &Setup, rounds: usize, report: &mut Report) -> Result<()> {
    let numbers = shuffled(setup.members, 1);
    for (scores, side) in [Scores::Equal, Scores::Random]
        .into_iter()
        .flat_map(|scores| Side::in_turn(0).map(|side| (scores, side)))
    {
        eprintln!("{}: {}", scores.name(), side.name());
        let mut server = setup.start(report)?;
        fill(&mut server, side, "k", &numbers, scores)?;
        // All saves come first: a set that has been loaded lies in memory in the order of saving.
        for _ in 0..rounds {
            report.record(scores.name(), "save s", side.name(), seconds(&mut server, "SAVE")?);
        }
        for _ in 0..rounds {
            // Only the key is dropped, since FLUSHALL may replace the file.
            server.control.call("DEL k")?;
            server.wait_for_zero("memory", "lazyfree_pending_objects")?;
            report.record(
                scores.name(),
                "load s",
                side.name(),
                seconds(&mut server, "DEBUG RELOAD NOSAVE")?,
            );
        }
        let (metric, command) = if side == Side::Native {
            ("import s", "CT.IMPORT k")
        } else {
            ("export s", "CT.EXPORT k")
        };
        report.record(scores.name(), metric, MODULE, seconds(&mut server, command)?);
    }
    for (side, huge_pages, name) in [
        (Side::Native, "no", "native"),
        (Side::Module, "yes", "module"),
        (Side::Module, "no", "module, small pages"),
    ] {
        eprintln!("copy on write: {name}");
        let mut server = setup.start(report)?;
        server.control.call(&format!("CONFIG SET cuckootrie.huge-pages {huge_pages}"))?;
        let (loaded, mut later) = numbers.split_at(numbers.len() * 9 / 10);
        fill(&mut server, side, "k", loaded, Scores::Equal)?;
        for writes in [setup.members / 1000, setup.members / 20] {
            let added = later.split_off(..writes.max(1).min(later.len())).unwrap_or_default();
            let commands = adds(side, "k", added, Scores::Equal, 1);
            // The delay keeps the child alive for all the writes, so both sides get as many.
            server.control.call("CONFIG SET rdb-key-save-delay 4000000")?;
            server.control.call("BGSAVE")?;
            let run = server.run(&commands, Pace::PIPELINED)?;
            server.wait_for_zero("persistence", "rdb_bgsave_in_progress")?;
            let case = format!("BGSAVE under {writes} adds");
            report.record(
                &case,
                "copied MB",
                name,
                server.info("persistence", "rdb_last_cow_size")? / 1e6,
            );
            report.record(&case, "CPU µs", name, run.cpu_micros_each);
            report.record(&case, "fork ms", name, server.info("stats", "latest_fork_usec")? / 1e3);
        }
    }
    Ok(())
}
