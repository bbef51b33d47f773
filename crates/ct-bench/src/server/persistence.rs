//! Saving, loading and converting a set, and what a background save costs in copied pages.

use std::time::Instant;

use anyhow::Result;

use super::client::Client;
use super::options::ShapeArgs;
use super::{KEY, Side, chosen};
use crate::dataset::{Dataset, Members};
use crate::report::{MODULE, Report};

pub type Args = ShapeArgs<Case>;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Case {
    /// SAVE, and loading the file
    Rdb,
    /// CT.IMPORT and CT.EXPORT
    Convert,
    /// The memory copied when a set grows by a hundredth during BGSAVE
    Fork,
}

fn seconds(client: &mut Client, command: &str) -> Result<f64> {
    let start = Instant::now();
    client.call(command)?;
    Ok(start.elapsed().as_secs_f64())
}

fn measure(
    args: &Args,
    (shape, members): (&Dataset, &Members),
    side: Side,
    rounds: usize,
    report: &mut Report,
) -> Result<()> {
    let (cases, name) = (chosen(&args.cases), shape.to_string());
    let mut server = args.setup.start_taking_over(report)?;
    let (mut client, most) = (server.connect(side)?, members.len() - members.len() / 100);
    server.fill(side, members, 0..most)?;
    if cases.contains(&Case::Fork) {
        // The delay keeps the child alive for all the writes, so both sides get as many.
        server.call("CONFIG SET rdb-key-save-delay 300000")?;
        server.call("BGSAVE")?;
    }
    server.play(side, |script| script.add(KEY, members, most..members.len(), 1))?;
    if cases.contains(&Case::Fork) {
        server.wait_for("persistence", "rdb_bgsave_in_progress", "0")?;
        server.call("CONFIG SET rdb-key-save-delay 0")?;
        let copied = server.info("persistence", "rdb_last_cow_size")? / 1e6;
        report.record(&name, "copied MB", side.name(), copied);
    }
    if cases.contains(&Case::Rdb) {
        // All saves come first: a set that has been loaded lies in memory in the order of saving.
        for _ in 0..rounds {
            report.record(&name, "save s", side.name(), seconds(&mut client, "SAVE")?);
        }
        for _ in 0..rounds {
            // Only the key is dropped, since FLUSHALL may replace the file.
            client.call("DEL k")?;
            server.settle()?;
            let load = seconds(&mut client, "DEBUG RELOAD NOSAVE")?;
            report.record(&name, "load s", side.name(), load);
        }
    }
    if cases.contains(&Case::Convert) {
        // A set is imported as the module's side would have it.
        server.connect(Side::Module)?;
        let (metric, command) = match side {
            Side::Native => ("import s", "CT.IMPORT k"),
            Side::Module => ("export s", "CT.EXPORT k"),
        };
        report.record(&name, metric, MODULE, seconds(&mut client, command)?);
    }
    Ok(())
}

pub fn run(args: &Args, rounds: usize, report: &mut Report) -> Result<()> {
    for shape in args.sizes.shapes() {
        eprintln!("{shape}");
        let members = shape.members(args.sizes.of(shape))?;
        for side in args.setup.in_turn(0) {
            measure(args, (shape, &members), side, rounds, report)?;
        }
    }
    Ok(())
}
