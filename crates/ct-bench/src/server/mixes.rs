//! Server CPU for the commands that applications send, with the sides' replies compared.

use anyhow::Result;
use fastrand::Rng;

use super::options::Scale;
use super::script::BULK;
use super::{CPU, Duel, KEY, Script, Setup, chosen, name_of};
use crate::dataset::{Clock, Dataset, Members, Scores, uuid};
use crate::report::Report;

/// A round of a steady mix has this many steps, in turns of a fifth.
const STEPS: usize = 100_000;
const TURNS: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    setup: Setup,
    #[command(flatten)]
    scale: Scale,
    /// Mixes to run [default: all]
    #[arg(long, value_delimiter = ',')]
    mixes: Vec<Mix>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Mix {
    /// Add a UUID at the time now and pop the oldest, with 100,000 waiting
    Queue,
    /// The same with 300 waiting
    ShortQueue,
    /// The same with 100,000 waiting, and times in seconds with six decimals
    FractionalQueue,
    /// The same with whole times, and both commands in a Lua script
    ScriptedQueue,
    /// 10,000 keys of about 20 UUIDs: trim by time, add, count
    RateLimiter,
    /// 1,000 keys of ids: add, trim to 500 by rank, read the newest 20
    Feeds,
    /// Set the score of one of 200,000 UUIDs to now, and trim the stale at every hundredth
    Presence,
    /// A million ids: increment, rank, top 10
    Leaderboard,
    /// 500,000 UUIDs with random scores, 100 in each add
    BulkLoad,
    /// Remove the older half of 500,000 UUIDs by score, in one command
    Trim,
    /// The same by rank
    TrimByRank,
}

struct Trial<'a> {
    duel: Duel,
    name: String,
    scale: &'a Scale,
    rounds: usize,
    report: &'a mut Report,
}

fn text(number: u64) -> Vec<u8> {
    itoa::Buffer::new().format(number).into()
}

/// The time in which about this many events arrive.
fn window_of(events: usize) -> u64 {
    events as u64 * Clock::MEAN_GAP_MILLIS
}

impl Trial<'_> {
    /// Takes `warm_up` steps to reach the steady state, and then times the rounds.
    fn steady(&mut self, warm_up: usize, mut step: impl FnMut(&mut Script)) -> Result<()> {
        let mut steps = |count| Script::of(|script| (0..count).for_each(|_| step(script)));
        self.duel.prepare(&steps(warm_up))?;
        for _ in 0..self.rounds {
            for _ in 0..TURNS {
                self.duel.time(&steps(self.scale.of(STEPS / TURNS)))?;
            }
            self.duel.record(&self.name, self.report)?;
        }
        Ok(())
    }

    /// Times `timed` after `before`, from an empty server in each round.
    fn afresh(&mut self, before: &Script, timed: &Script) -> Result<()> {
        for _ in 0..self.rounds {
            self.duel.call("FLUSHALL SYNC")?;
            self.duel.prepare(before)?;
            self.duel.time(timed)?;
            self.duel.record(&self.name, self.report)?;
        }
        Ok(())
    }

    fn queue(&mut self, waiting: usize, now: fn(&mut Clock) -> Vec<u8>) -> Result<()> {
        let (mut rng, mut clock, mut added) = (Rng::with_seed(1), Clock::new(), 0);
        self.steady(2 * waiting, |script| {
            script.push("ADD", &[KEY, &now(&mut clock), &uuid(&mut rng)]);
            added += 1;
            if added > waiting {
                script.push("POPMIN", &[KEY]);
            }
        })
    }

    fn scripted_queue(&mut self, waiting: usize) -> Result<()> {
        const ADD_AND_POP: &str =
            "redis.call(ARGV[1],KEYS[1],ARGV[3],ARGV[4])return(redis.call(ARGV[2],KEYS[1]))";
        let sha = self.duel.call(&format!("SCRIPT LOAD {ADD_AND_POP}"))?.concat();
        let (mut rng, mut clock, mut added) = (Rng::with_seed(1), Clock::new(), 0);
        self.steady(2 * waiting, |script| {
            let (now, member) = (text(clock.advance()), uuid(&mut rng));
            added += 1;
            match added > waiting {
                true => script.push_lua(&sha, KEY, &["ADD", "POPMIN"], &[&now, &member]),
                false => script.push("ADD", &[KEY, &now, &member]),
            }
        })
    }

    fn rate_limiter(&mut self) -> Result<()> {
        let (mut rng, mut clock, keys) = (Rng::with_seed(1), Clock::new(), self.scale.of(10_000));
        self.steady(20 * keys, |script| {
            let (key, now) = (format!("limit:{}", rng.usize(..keys)), clock.advance());
            let key = key.as_bytes();
            script.push("REMRANGEBYSCORE", &[key, b"-inf", &text(now - window_of(20 * keys))]);
            script.push("ADD", &[key, &text(now), &uuid(&mut rng)]);
            script.push("CARD", &[key]);
        })
    }

    fn feeds(&mut self) -> Result<()> {
        const KEPT: usize = 500;
        let (mut rng, mut clock, keys) = (Rng::with_seed(1), Clock::new(), self.scale.of(1000));
        let mut post = |script: &mut Script, feed: usize| {
            let key = format!("feed:{feed}").into_bytes();
            script.push("ADD", &[&key, &text(clock.advance()), &text(rng.u64(..1_000_000_000))]);
            key
        };
        self.duel.prepare(&Script::of(|script| {
            (0..KEPT * keys).for_each(|number| drop(post(script, number % keys)))
        }))?;
        let (mut readers, oldest_kept) = (Rng::with_seed(2), format!("-{}", KEPT + 1));
        self.steady(20 * keys, |script| {
            let key = post(script, readers.usize(..keys));
            script.push("REMRANGEBYRANK", &[&key, b"0", oldest_kept.as_bytes()]);
            script.push("REVRANGE", &[&key, b"0", b"19"]);
        })
    }

    fn presence(&mut self) -> Result<()> {
        let users = Dataset::Uuids.keys(self.scale.of(200_000))?;
        let (mut rng, mut clock) = (Rng::with_seed(1), Clock::new());
        self.steady(users.len(), |script| {
            let now = clock.advance();
            script.push("ADD", &[KEY, &text(now), users.get(rng.usize(..users.len()))]);
            if rng.u8(..100) == 0 {
                let stale = text(now - window_of(users.len()));
                script.push("REMRANGEBYSCORE", &[KEY, b"-inf", &stale]);
            }
        })
    }

    fn leaderboard(&mut self) -> Result<()> {
        let (players, mut rng) =
            (Dataset::Ids.members(self.scale.of(1_000_000))?, Rng::with_seed(7));
        self.duel.prepare(&load(&players))?;
        self.steady(0, |script| {
            let player = players.name(rng.usize(..players.len()));
            script.push("INCRBY", &[KEY, &text(rng.u64(1..=100)), player]);
            script.push("REVRANK", &[KEY, player]);
            script.push("REVRANGE", &[KEY, b"0", b"9", b"WITHSCORES"]);
        })
    }

    fn bulk_load(&mut self) -> Result<()> {
        let members = Members::new(Dataset::Uuids.keys(self.scale.of(500_000))?, Scores::Random);
        self.afresh(&Script::default(), &load(&members))
    }

    fn trim(&mut self, is_by_rank: bool) -> Result<()> {
        let members = Dataset::Uuids.members(self.scale.of(500_000))?;
        let middle = members.len() / 2;
        let trim = Script::of(|script| match is_by_rank {
            true => script.push("REMRANGEBYRANK", &[KEY, b"0", &text(middle as u64)]),
            false => script.push("REMRANGEBYSCORE", &[KEY, b"-inf", members.score(middle)]),
        });
        self.afresh(&load(&members), &trim)
    }
}

fn load(members: &Members) -> Script {
    Script::of(|script| script.add(KEY, members, 0..members.len(), BULK))
}

pub fn run(args: &Args, rounds: usize, report: &mut Report) -> Result<()> {
    for mix in chosen(&args.mixes) {
        let (duel, name) = (Duel::start(&args.setup, report)?, name_of(&mix));
        eprintln!("{name}");
        let mut trial = Trial { duel, name, scale: &args.scale, rounds, report };
        match mix {
            Mix::Queue => trial.queue(args.scale.of(100_000), |clock| text(clock.advance())),
            Mix::ShortQueue => trial.queue(300, |clock| text(clock.advance())),
            Mix::FractionalQueue => trial.queue(args.scale.of(100_000), Clock::advance_in_seconds),
            Mix::ScriptedQueue => trial.scripted_queue(args.scale.of(100_000)),
            Mix::RateLimiter => trial.rate_limiter(),
            Mix::Feeds => trial.feeds(),
            Mix::Presence => trial.presence(),
            Mix::Leaderboard => trial.leaderboard(),
            Mix::BulkLoad => trial.bulk_load(),
            Mix::Trim | Mix::TrimByRank => trial.trim(mix == Mix::TrimByRank),
        }?;
    }
    report.summarize("geometric mean, without the trims", CPU, |name| !name.starts_with("trim"));
    Ok(())
}
