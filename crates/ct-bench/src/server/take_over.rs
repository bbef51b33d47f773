//! What `cuckootrie.take-over` costs the commands that it takes, and all others.

use anyhow::{Result, ensure};
use fastrand::Rng;

use super::options::ScaledArgs;
use super::script::BULK;
use super::{CPU, Commands, Pace, Replies, Script, Server, Side};
use crate::dataset::{Dataset, Members};
use crate::report::Report;

const MEMBERS: usize = 100_000;
/// A round has this many turns for each setting, because the differences are small.
const TURNS: usize = 6;
const COMMANDS_IN_TURN: usize = 20_000;
const TAKEN: &[u8] = b"bull:mail:delayed";
const GET_IN_LUA: &[u8] = b"return redis.call(ARGV[1], KEYS[1], ARGV[2])";
const NATIVE: &[u8] = b"scores:this-month";

pub type Args = ScaledArgs;

#[derive(Clone, Copy, PartialEq)]
enum Setting {
    Off,
    On,
}

impl Setting {
    /// The spelling that reaches a cuckooset.
    fn spelling(self) -> Side {
        if self == Self::On { Side::Native } else { Side::Module }
    }
}

/// The commands of one turn, and their replies.
struct Turn<'a> {
    members: &'a Members,
    /// The indexes of the members, in the set's order.
    sorted: &'a [usize],
    spelling: Side,
    commands: Commands,
    replies: Replies,
}

impl Turn<'_> {
    fn push(&mut self, name: &str, arguments: &[&[u8]], reply: &[&[u8]]) {
        self.commands.push(name, arguments);
        self.replies.push(reply);
    }

    fn push_taken(&mut self, name: &str, arguments: &[&[u8]], reply: &[&[u8]]) {
        self.push(&self.spelling.command(name), &[&[TAKEN], arguments].concat(), reply);
    }

    fn push_case(&mut self, case: Case, rank: usize) {
        let (members, index) = (self.members, self.sorted[rank]);
        let (score, member) = (members.score(index), members.name(index));
        match case {
            Case::Card => self.push_taken("CARD", &[], &[members.len().to_string().as_bytes()]),
            Case::ScriptedGet => {
                let name = self.spelling.command("SCORE");
                self.push("EVAL", &[GET_IN_LUA, b"1", TAKEN, name.as_bytes(), member], &[score]);
            }
            Case::Get => self.push_taken("SCORE", &[member], &[score]),
            Case::RemoveAndAdd => {
                self.push_taken("REM", &[member], &[b"1"]);
                self.push_taken("ADD", &[score, member], &[b"1"]);
            }
            Case::Range => {
                let page = self.sorted[rank..].iter().take(10).map(|&index| members.name(index));
                let [first, last] = [rank, rank + 9].map(|rank| rank.to_string().into_bytes());
                self.push_taken("RANGE", &[&first, &last], &page.collect::<Vec<_>>());
            }
            Case::NativeGet => self.push("ZSCORE", &[NATIVE, member], &[score]),
            Case::Strings => {
                self.push("SET", &[b"string", member], &[b"OK"]);
                self.push("GET", &[b"string"], &[member]);
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Case {
    Card,
    ScriptedGet,
    Get,
    RemoveAndAdd,
    Range,
    NativeGet,
    Strings,
}

const CASES: [(&str, Case); 7] = [
    ("taken over: card", Case::Card),
    ("taken over: get", Case::Get),
    ("taken over: get in a script", Case::ScriptedGet),
    ("taken over: remove and add", Case::RemoveAndAdd),
    ("taken over: range of 10", Case::Range),
    ("others: ZSCORE of a native key", Case::NativeGet),
    ("others: SET and GET", Case::Strings),
];

/// Each setting has its own server, since one that has taken keys over goes on serving them.
fn start(args: &Args, setting: Setting, members: &Members, report: &mut Report) -> Result<Server> {
    let mut server = args.setup.start(report)?;
    if setting == Setting::On {
        let mut command = Commands::default();
        command.push("CONFIG", &["SET", "cuckootrie.take-over", "bull:* rq:* leaderboard"]);
        server.run(Side::Module, &command)?;
    }
    for (key, spelling) in [(TAKEN, setting.spelling()), (NATIVE, Side::Native)] {
        let script = Script::of(|script| script.add(key, members, 0..members.len(), BULK));
        server.run(Side::Module, script.commands(spelling))?;
    }
    // A set that has been asked by name has the same encoding under both settings.
    let taken = server.call(&format!("CT.LEXCOUNT {} - +", TAKEN.escape_ascii()))?;
    ensure!(taken == [members.len().to_string()], "the key was not taken over");
    server.settle()?;
    Ok(server)
}

pub fn run(args: &Args, rounds: usize, report: &mut Report) -> Result<()> {
    let (members, mut rng) = (Dataset::Uuids.members(args.scale.of(MEMBERS))?, Rng::with_seed(4));
    let mut servers =
        [start(args, Setting::Off, &members, report)?, start(args, Setting::On, &members, report)?];
    let mut sorted: Vec<_> = (0..members.len()).collect();
    sorted.sort_by_cached_key(|&index| members.sort_key(index));
    for (name, case) in CASES.into_iter().flat_map(|case| std::iter::repeat_n(case, rounds)) {
        let mut micros = [0.0; 2];
        let turns = [Setting::Off, Setting::On, Setting::On, Setting::Off].into_iter().cycle();
        for setting in turns.take(2 * TURNS) {
            let mut turn = Turn {
                members: &members,
                sorted: &sorted,
                spelling: setting.spelling(),
                commands: Commands::default(),
                replies: Replies::default(),
            };
            while turn.commands.len() < args.scale.of(COMMANDS_IN_TURN) {
                turn.push_case(case, rng.usize(..members.len()));
            }
            let run = servers[setting as usize].run_expecting(
                Side::Module,
                &turn.commands,
                Pace::PIPELINED,
                &turn.replies,
            )?;
            micros[setting as usize] += run.cpu_micros_each();
        }
        for (contender, micros) in ["off", "on"].into_iter().zip(micros) {
            report.record(name, CPU, contender, micros / TURNS as f64);
        }
    }
    Ok(())
}
