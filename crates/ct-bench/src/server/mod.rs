//! The module against the native sorted set, in a real server.

mod client;
pub mod commands;
pub mod growth;
pub mod memory;
pub mod persistence;
mod process;
pub mod soak;
pub mod ycsb;

use anyhow::Result;

use crate::dataset::{counter_key, ycsb_hash};
use crate::report::{MODULE, NATIVE, Report};
use client::Commands;
use process::{Binaries, Pace, Server};

#[derive(clap::Args)]
pub struct Setup {
    #[command(flatten)]
    binaries: Binaries,
    /// Members in the set
    #[arg(long, default_value_t = 4_000_000, value_parser = crate::positive)]
    members: usize,
}

impl Setup {
    fn start(&self, report: &mut Report) -> Result<Server> {
        let mut server = self.binaries.start()?;
        let version = server.version()?;
        if !report.notes.contains(&version) {
            report.notes.push(version);
        }
        Ok(server)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Native,
    Module,
}

impl Side {
    /// Both sides, with each going first in every other round.
    fn in_turn(round: usize) -> [Self; 2] {
        if round.is_multiple_of(2) {
            [Self::Native, Self::Module]
        } else {
            [Self::Module, Self::Native]
        }
    }

    /// The side's name in reports, and that of its key.
    fn name(self) -> &'static str {
        if self == Self::Native { NATIVE } else { MODULE }
    }

    /// The side's spelling of a command given without its `Z` or `CT.`.
    fn command(self, name: &str) -> String {
        match (self, name.strip_prefix('B')) {
            (Self::Module, _) => format!("CT.{name}"),
            (Self::Native, Some(rest)) => format!("BZ{rest}"),
            (Self::Native, None) => format!("Z{name}"),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Scores {
    Equal,
    Random,
}

impl Scores {
    const RANGE: u64 = 1_000_000_000;

    fn name(self) -> &'static str {
        if self == Self::Equal { "equal scores" } else { "random scores" }
    }

    fn of(self, number: u64) -> Vec<u8> {
        if self == Self::Equal { 0 } else { ycsb_hash(number) % Self::RANGE }
            .to_string()
            .into_bytes()
    }
}

/// Commands that add these counters to `key`, `each` at a time.
fn adds(side: Side, key: &str, numbers: &[u64], scores: Scores, each: usize) -> Commands {
    on_counters(&side.command("ADD"), key, numbers, each, |number| {
        [scores.of(number), counter_key(number)]
    })
}

fn removals(side: Side, key: &str, numbers: &[u64], each: usize) -> Commands {
    on_counters(&side.command("REM"), key, numbers, each, |number| [counter_key(number)])
}

fn on_counters<const N: usize>(
    name: &str,
    key: &str,
    numbers: &[u64],
    each: usize,
    words: impl Fn(u64) -> [Vec<u8>; N],
) -> Commands {
    let mut commands = Commands::default();
    for numbers in numbers.chunks(each) {
        let start = [name.into(), key.into()];
        commands.push(
            &start
                .into_iter()
                .chain(numbers.iter().flat_map(|&number| words(number)))
                .collect::<Vec<_>>(),
        );
    }
    commands
}

/// Adds counters quickly, for a benchmark that does not time it.
fn fill(server: &mut Server, side: Side, key: &str, numbers: &[u64], scores: Scores) -> Result<()> {
    for numbers in numbers.chunks(1 << 20) {
        server.run(&adds(side, key, numbers, scores, 1000), Pace { connections: 2, depth: 1 })?;
    }
    Ok(())
}
