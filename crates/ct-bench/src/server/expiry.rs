//! Members that expire, beside the native recipe: a second sorted set of their deadlines.

use std::thread;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Result, anyhow, ensure};

use super::bystander::Bystander;
use super::client::Client;
use super::options::ScaledArgs;
use super::{BYTES, Commands, KEY, Server, Side};
use crate::dataset::{Dataset, Members};
use crate::report::{MODULE, Report};

const MEMBERS: usize = 1_000_000;
const LIFE_MS: usize = 3_600_000;
/// So many are added, and so get the same deadline, in each millisecond of the native recipe.
const ADDS_PER_MS: usize = 300;
/// In the last case they all expire within this long.
const SPREAD_MS: usize = 1000;
const PATIENCE: Duration = Duration::from_secs(60);

pub type Args = ScaledArgs;

fn now_ms() -> Result<usize> {
    Ok(SystemTime::now().duration_since(UNIX_EPOCH)?.as_millis() as usize)
}

fn adds(side: Side, members: &Members) -> Result<Commands> {
    let (mut commands, life, start) = (Commands::default(), LIFE_MS.to_string(), now_ms()?);
    for index in 0..members.len() {
        let (score, name) = (members.score(index), members.name(index));
        if side == Side::Module {
            commands.push("CT.ADD", &[KEY, b"PX", life.as_bytes(), score, name]);
        } else {
            let deadline = (start + LIFE_MS + index / ADDS_PER_MS).to_string();
            commands.push("ZADD", &[KEY, score, name]);
            commands.push("ZADD", &[b"deadlines", deadline.as_bytes(), name]);
        }
    }
    Ok(commands)
}

/// Gives the members deadlines that start at `first_ms`, in an order that is not the set's.
fn bring_forward(server: &mut Server, members: &Members, first_ms: usize) -> Result<()> {
    let mut commands = Commands::default();
    for ms in 0..SPREAD_MS.min(members.len()) {
        let names: Vec<_> =
            (ms..members.len()).step_by(SPREAD_MS).map(|index| members.name(index)).collect();
        let [deadline, count] = [first_ms + ms, names.len()].map(|number| number.to_string());
        let start = [KEY, deadline.as_bytes(), b"MEMBERS", count.as_bytes()];
        commands.push("CT.PEXPIREAT", &[&start[..], &names].concat());
    }
    server.run(Side::Module, &commands).map(drop)
}

/// Counts the set about every 10 ms, until only the member without a deadline is left.
fn read_until_gone(mut reader: Client) -> Result<()> {
    let start = Instant::now();
    while reader.call("CT.CARD k")? != ["1"] {
        ensure!(start.elapsed() < PATIENCE, "the members did not expire");
        thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}

/// Lets the members expire, and returns the slowest round trip of another key's client and the time
/// until all have gone, in milliseconds. Nobody reads the set for `unread_ms` after the first deadline.
fn fall_due(server: &mut Server, members: &Members, unread_ms: u64) -> Result<(f64, f64)> {
    // One member stays, since a set whose members have all expired is simply deleted.
    server.call("CT.ADD k 0 stays")?;
    // Ample time to set the deadlines.
    let first_ms = now_ms()? + 200 + members.len() / 200;
    bring_forward(server, members, first_ms)?;
    let (mut other, reader) =
        (Bystander::new(server.connect(Side::Module)?), server.connect(Side::Module)?);
    thread::sleep(Duration::from_millis(first_ms.saturating_sub(now_ms()?) as u64));
    let reading = thread::spawn(move || {
        thread::sleep(Duration::from_millis(unread_ms));
        read_until_gone(reader)
    });
    while !reading.is_finished() {
        other.add("CT.ADD", "other")?;
    }
    reading.join().map_err(|_| anyhow!("the reader panicked"))??;
    Ok((other.slowest_millis(), now_ms()?.saturating_sub(first_ms) as f64))
}

pub fn run(args: &Args, rounds: usize, report: &mut Report) -> Result<()> {
    let members = Dataset::Uuids.members(args.scale.of(MEMBERS))?;
    let count = members.len() as f64;
    for (round, case) in (0..rounds).flat_map(|round| [(round, "runs"), (round, "trie")]) {
        for side in args.setup.in_turn(round) {
            let mut server = args.setup.start(report)?;
            if (side, case) == (Side::Module, "runs") {
                server.call("CONFIG SET cuckootrie.take-over k")?;
            }
            server.keep_no_histograms()?;
            let (empty, commands) = (server.used_memory()?, adds(side, &members)?);
            let micros = server.run(side, &commands)?.cpu_micros_each() * commands.len() as f64;
            report.record(case, "CPU µs to add a member", side.name(), micros / count);
            report.record(case, BYTES, side.name(), (server.used_memory()? - empty) / count);
            if side == Side::Module {
                let (slowest, gone) = fall_due(&mut server, &members, 0)?;
                report.record(case, "slowest other ms, set read", MODULE, slowest);
                report.record(case, "all gone after ms", MODULE, gone);
                server.call("DEL k")?;
                server.run(side, &commands)?;
                let (slowest, _) = fall_due(&mut server, &members, 2 * SPREAD_MS as u64)?;
                report.record(case, "slowest other ms, set unread", MODULE, slowest);
            }
        }
    }
    Ok(())
}
