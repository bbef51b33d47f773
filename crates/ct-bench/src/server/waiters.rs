//! What blocked clients cost the server, and how late `CT.BPOPDUE` serves them.

use std::time::{Duration, Instant, SystemTime};

use anyhow::{Result, ensure};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::client::Client;
use super::options::CaseArgs;
use super::{CPU, Server, Side, chosen};
use crate::report::{MODULE, Report, median};

const WORKERS: usize = 2000;
const DUE_WAITERS: usize = 1000;
const DUE_JOBS: usize = 200;
/// The time that the server needs to shrink the buffers of quiet clients.
const BUFFERS_SHRINK_MILLIS: usize = 4500;
const IDLE_MILLIS: usize = 1000;

pub type Args = CaseArgs<Case>;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Case {
    /// 2,000 workers wait on one key. Each add wakes one, which then waits again
    Workers,
    /// The time from a member's due time to its arrival at a waiting client
    Lateness,
    /// 1,000 clients wait for members that are due in an hour
    Idle,
}

fn connect(server: &Server, side: Side, count: usize) -> Result<Vec<Client>> {
    (0..count).map(|_| server.connect(side)).collect()
}

fn unix_millis() -> Result<f64> {
    Ok(SystemTime::UNIX_EPOCH.elapsed()?.as_secs_f64() * 1e3)
}

fn workers(args: &Args, side: Side, rounds: usize, report: &mut Report) -> Result<()> {
    let (mut server, count) = (args.setup.start(report)?, args.scale.of(WORKERS));
    let empty = server.used_memory()?;
    let (mut producer, mut workers) = (server.connect(side)?, connect(&server, side, count)?);
    let (case, wait) = (format!("{count} workers"), side.command("BPOPMIN jobs 0"));
    for (earlier, worker) in workers.iter_mut().enumerate() {
        worker.ask(&wait)?;
        // A round trip puts each in line before the next, so that it is known whom an add wakes.
        server.wait_for("clients", "blocked_clients", &(earlier + 1).to_string())?;
    }
    std::thread::sleep(Duration::from_millis(args.scale.of(BUFFERS_SHRINK_MILLIS) as u64));
    let waiting = server.info("memory", "used_memory")?;
    report.record(&case, "bytes/waiter", side.name(), (waiting - empty) / count as f64);
    for _ in 0..rounds {
        let cpu = server.cpu_seconds()?;
        for (job, worker) in workers.iter_mut().enumerate() {
            producer.call(&format!("{} jobs 1 {job}", side.command("ADD")))?;
            ensure!(
                worker.reply()? == ["jobs", &job.to_string(), "1"],
                "a worker got another's job"
            );
            worker.ask(&wait)?;
        }
        report.record(&case, CPU, side.name(), (server.cpu_seconds()? - cpu) * 1e6 / count as f64);
    }
    Ok(())
}

fn lateness(args: &Args, report: &mut Report) -> Result<()> {
    let mut server = args.setup.start(report)?;
    let (mut worker, mut rng) = (server.connect(Side::Module)?, fastrand::Rng::with_seed(4));
    let mut late = Vec::new();
    for _ in 0..args.scale.of(DUE_JOBS) {
        worker.ask("CT.BPOPDUE 10 1 jobs MILLISECONDS")?;
        let due = unix_millis()? as u64 + rng.u64(5..30);
        server.call(&format!("CT.ADD jobs {due} job"))?;
        let (reply, millis) = (worker.reply()?, unix_millis()? - due as f64);
        ensure!(reply.len() == 3 && reply[1] == "job", "CT.BPOPDUE answered {reply:?}");
        ensure!(millis >= 0.0, "a job came {:.3} ms early", -millis);
        late.push(millis);
    }
    report.record("due jobs", "median ms late", MODULE, median(&late));
    report.record("due jobs", "most ms late", MODULE, late.into_iter().fold(0.0, f64::max));
    Ok(())
}

/// Native clients cannot wait for a time, so they wait on empty keys.
fn idle(args: &Args, side: Side, rounds: usize, report: &mut Report) -> Result<()> {
    let (mut server, count) = (args.setup.start(report)?, args.scale.of(DUE_WAITERS));
    let (mut waiters, due) = (connect(&server, side, count)?, unix_millis()? as u64 + 3_600_000);
    for (key, waiter) in waiters.iter_mut().enumerate() {
        if side == Side::Module {
            waiter.call(&format!("CT.ADD {key} {due} job"))?;
            waiter.ask(&format!("CT.BPOPDUE 0 1 {key} MILLISECONDS"))?;
        } else {
            waiter.ask(&format!("BZPOPMIN {key} 0"))?;
        }
    }
    server.wait_for("clients", "blocked_clients", &count.to_string())?;
    for _ in 0..rounds {
        let (cpu, start) = (server.cpu_seconds()?, Instant::now());
        std::thread::sleep(Duration::from_millis(args.scale.of(IDLE_MILLIS) as u64));
        let share = (server.cpu_seconds()? - cpu) / start.elapsed().as_secs_f64();
        report.record(&format!("{count} idle waiters"), "% of a core", side.name(), 100.0 * share);
    }
    Ok(())
}

pub fn run(args: &Args, rounds: usize, report: &mut Report) -> Result<()> {
    let most_files = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: most_files, maximum: most_files })?;
    let sides = args.setup.in_turn(0);
    for case in chosen(&args.cases) {
        match case {
            Case::Workers => sides.iter().try_for_each(|&side| workers(args, side, rounds, report)),
            Case::Lateness => lateness(args, report),
            Case::Idle => sides.iter().try_for_each(|&side| idle(args, side, rounds, report)),
        }?;
    }
    Ok(())
}
