//! What size does to a set: the pauses while it changes, and its cost at ten times the members.

use anyhow::Result;

use super::{Commands, Pace, Scores, Server, Setup, Side, adds, fill, on_counters, removals};
use crate::dataset::{counter_key, shuffled};
use crate::report::Report;

const LOGGED_FROM_MICROS: u64 = 100;
const LIMIT_MICROS: u64 = 5000;
const TIMED_COMMANDS: usize = 500_000;

/// Runs commands and returns the microseconds of those that were slow, by the server's own log.
fn slow_commands(server: &mut Server, commands: &Commands) -> Result<Vec<u64>> {
    server.control.call(&format!(
        "CONFIG SET slowlog-log-slower-than {LOGGED_FROM_MICROS} slowlog-max-len 1000000"
    ))?;
    server.control.call("SLOWLOG RESET")?;
    server.run(commands, Pace::PIPELINED)?;
    // An entry is an id, a time, a duration, and then its command, whose name marks the place.
    let parts = server.control.call("SLOWLOG GET -1")?;
    let entries =
        parts.windows(2).filter(|pair| pair[1].starts_with('Z') || pair[1].starts_with("CT."));
    entries.map(|pair| Ok(pair[0].parse()?)).collect()
}

pub fn pauses(setup: &Setup, rounds: usize, report: &mut Report) -> Result<()> {
    for (round, side) in
        (0..rounds).flat_map(|round| Side::in_turn(round).map(|side| (round, side)))
    {
        eprintln!("round {} of {rounds}: {}", round + 1, side.name());
        let mut server = setup.start(report)?;
        let numbers = shuffled(setup.members, round as u64);
        let mut time = |server: &mut Server, case: &str, commands: Commands| -> Result<()> {
            let slow = slow_commands(server, &commands)?;
            let slowest = slow.iter().max().unwrap_or(&LOGGED_FROM_MICROS);
            report.record(case, "slowest ms", side.name(), *slowest as f64 / 1000.0);
            let over = slow.iter().filter(|&&micros| micros > LIMIT_MICROS).count();
            report.record(case, "commands over 5 ms", side.name(), over as f64);
            Ok(())
        };
        time(&mut server, "growing", adds(side, "k", &numbers, Scores::Equal, 1))?;
        // A command that does no work shows the pauses that are the machine's own.
        time(
            &mut server,
            "as many of CARD",
            on_counters(&side.command("CARD"), "k", &numbers, 1, |_| []),
        )?;
        let first = &numbers[..numbers.len().div_ceil(100)];
        time(&mut server, "first different scores", adds(side, "k", first, Scores::Random, 1))?;
        time(&mut server, "equal scores again", adds(side, "k", first, Scores::Equal, 1))?;
        time(&mut server, "shrinking", removals(side, "k", &shuffled(setup.members, 99), 1))?;
    }
    Ok(())
}

pub fn scale(setup: &Setup, rounds: usize, report: &mut Report) -> Result<()> {
    let side = Side::Module;
    let mut server = setup.start(report)?;
    let sizes = [setup.members, 10 * setup.members];
    for size in sizes {
        eprintln!("loading {size}");
        let before = server.used_memory()?;
        fill(&mut server, side, &size.to_string(), &shuffled(size, 1), Scores::Equal)?;
        report.record(
            "memory",
            "bytes/member",
            &size.to_string(),
            (server.used_memory()? - before) / size as f64,
        );
    }
    for size in (0..rounds).flat_map(|_| sizes) {
        let key = size.to_string();
        let count = TIMED_COMMANDS.min(setup.members.div_ceil(8));
        let sample = || -> Vec<u64> { (0..count).map(|_| fastrand::u64(..size as u64)).collect() };
        let read = |name: &str, numbers: &[u64]| {
            on_counters(&side.command(name), &key, numbers, 1, |number| [counter_key(number)])
        };
        let range = |number| {
            [
                [b"[", &counter_key(number)[..]].concat(),
                "+".into(),
                "LIMIT".into(),
                "0".into(),
                "50".into(),
            ]
        };
        let churned = sample();
        let cases = [
            ("get", read("SCORE", &sample())),
            ("rank", read("RANK", &sample())),
            ("range of 50", on_counters(&side.command("RANGE"), &key, &sample(), 1, range)),
            ("remove", removals(side, &key, &churned, 1)),
            ("add", adds(side, &key, &churned, Scores::Equal, 1)),
        ];
        for (case, commands) in cases {
            report.record(
                case,
                "CPU µs",
                &key,
                server.run(&commands, Pace::PIPELINED)?.cpu_micros_each,
            );
        }
    }
    Ok(())
}
