//! Counters `key:<12 digits>` under stock `redis-benchmark -c 4 -P 64 -r 4000000`.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::options::CaseArgs;
use super::{CPU, Server, Side, chosen, name_of};
use crate::report::Report;

const COUNTERS: usize = 4_000_000;
/// The commands that the tool has in flight, and so the fewest that it sends.
const IN_FLIGHT: usize = 4 * 64;

pub type Args = CaseArgs<Case>;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Case {
    /// Five million adds with equal scores, of which two in five repeat
    Add,
    /// Fifty members by name
    Range,
    Get,
    /// A million adds with random scores
    Rescore,
}

impl Case {
    /// The command, how many there are, and in how many turns.
    fn load(self) -> (&'static str, usize, usize) {
        match self {
            Self::Add => ("ADD k 0 key:__rand_int__", 5_000_000, 10),
            Self::Range => ("RANGEBYLEX k [key:__rand_int__ + LIMIT 0 50", 150_000, 3),
            Self::Get => ("SCORE k key:__rand_int__", 1_500_000, 3),
            Self::Rescore => ("ADD k __rand_int__ key:__rand_int__", 1_000_000, 1),
        }
    }
}

/// The server's CPU seconds for `count` of a command.
fn send(server: &mut Server, side: Side, command: &str, count: usize, range: usize) -> Result<f64> {
    let (port, database) = (server.port(), side as u8);
    let options = format!("-h 127.0.0.1 -p {port} --dbnum {database} -c 4 -P 64 -q");
    let arguments = format!("{options} -n {count} -r {range} {}", side.command(command));
    let before = server.cpu_seconds()?;
    let output = Command::new("redis-benchmark")
        .args(arguments.split(' '))
        .output()
        .context("cannot run redis-benchmark")?;
    ensure!(output.status.success(), "redis-benchmark failed: {}", output.stderr.escape_ascii());
    server.settle()?;
    Ok(server.cpu_seconds()? - before)
}

pub fn run(args: &Args, report: &mut Report) -> Result<()> {
    let mut server = args.setup.start(report)?;
    let later = chosen(&args.cases).into_iter().filter(|case| *case != Case::Add);
    for case in [Case::Add].into_iter().chain(later) {
        eprintln!("{}", name_of(&case));
        let (command, count, turns) = case.load();
        let each = args.scale.of(count / turns).next_multiple_of(IN_FLIGHT);
        let mut seconds = [0.0; 2];
        for side in (0..turns).flat_map(|turn| args.setup.in_turn(turn)) {
            seconds[side as usize] +=
                send(&mut server, side, command, each, args.scale.of(COUNTERS))?;
        }
        for side in args.setup.in_turn(0) {
            let micros = seconds[side as usize] * 1e6 / (each * turns) as f64;
            report.record(&name_of(&case), CPU, side.name(), micros);
        }
    }
    Ok(())
}
