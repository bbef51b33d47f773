//! The slow commands while a set grows and shrinks, by the server's own slow log.

use anyhow::Result;

use super::options::ShapeArgs;
use super::{KEY, Script, Server, Side, chosen, name_of};
use crate::dataset::shuffled;
use crate::report::Report;

/// Each limit in microseconds, the lowest first, with its metric.
const LIMITS: [(u64, &str); 2] =
    [(200, "over 0.2 ms, per million"), (1000, "over 1 ms, per million")];

pub type Args = ShapeArgs<Case>;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Case {
    /// From empty, one member a command
    Add,
    /// As many of a command that does no work, which shows the machine's own pauses
    Card,
    /// Back to empty, in random order
    Remove,
}

/// Runs commands, and returns the microseconds of those over the lowest limit.
fn slow_commands(server: &mut Server, side: Side, script: &Script) -> Result<Vec<u64>> {
    let lowest = LIMITS[0].0;
    server.call(&format!("CONFIG SET slowlog-log-slower-than {lowest} slowlog-max-len 1000000"))?;
    server.call("SLOWLOG RESET")?;
    server.run(side, script.commands(server.spelling(side)))?;
    // An entry has a duration, and then its command.
    let names = ["ADD", "CARD", "REM"].map(|name| server.spelling(side).command(name));
    // A command that is taken over is logged as its stand-in.
    let is_timed = |logged: &str| {
        let sent = logged.strip_prefix("cuckootrie.").unwrap_or(logged);
        names.iter().any(|name| name.eq_ignore_ascii_case(sent))
    };
    let parts = server.call("SLOWLOG GET -1")?;
    let entries = parts.windows(3).filter(|run| is_timed(&run[1]) && run[2].as_bytes() == KEY);
    entries.map(|run| Ok(run[0].parse()?)).collect()
}

pub fn run(args: &Args, report: &mut Report) -> Result<()> {
    let cases = chosen(&args.cases);
    for shape in args.sizes.shapes() {
        eprintln!("{shape}");
        let members = shape.members(args.sizes.of(shape))?;
        let (mut servers, count) = (Vec::new(), members.len());
        for side in args.setup.in_turn(0) {
            let mut server = args.setup.start_taking_over(report)?;
            if !cases.contains(&Case::Add) {
                server.fill(side, &members, 0..count)?;
            }
            servers.push((side, server));
        }
        for case in &cases {
            let script = Script::of(|script| match case {
                Case::Add => script.add(KEY, &members, 0..count, 1),
                Case::Card => (0..count).for_each(|_| script.push("CARD", &[KEY])),
                Case::Remove => script.remove(KEY, &members, shuffled(count, 4), 1),
            });
            let name = format!("{shape}: {}", name_of(case));
            for (side, server) in &mut servers {
                let slow = slow_commands(server, *side, &script)?;
                for (limit, metric) in LIMITS {
                    let over = slow.iter().filter(|&&micros| micros > limit).count();
                    report.record(&name, metric, side.name(), over as f64 * 1e6 / count as f64);
                }
                let slowest = slow.into_iter().max().unwrap_or(LIMITS[0].0);
                report.record(&name, "slowest ms, at most", side.name(), slowest as f64 / 1000.0);
            }
        }
    }
    Ok(())
}
