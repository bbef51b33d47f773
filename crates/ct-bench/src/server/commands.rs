//! Server CPU for each command, on each shape.
//!
//! A shape's set is built twice: singly for the commands on one member, and in bulk for those on
//! many. The cases then run on it in the order of their declaration.

use std::ops::Range;

use anyhow::Result;
use fastrand::Rng;

use super::options::ShapeArgs;
use super::script::BULK;
use super::{CPU, Duel, Script, chosen, name_of};
use crate::dataset::{Dataset, Members, Scores, shuffled};
use crate::report::Report;

/// The members that one side adds or removes before the other has its turn.
const TURN: usize = 50_000;
const LARGE_POP: usize = 100_000;
/// The second input of set algebra: [`BULK`] members of the first.
const OTHER: &[u8] = b"other";

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: ShapeArgs<Case>,
    /// Commands in each round of a read. A smaller set has copies, to make up this many members
    #[arg(long, default_value_t = 40_000, value_parser = crate::positive)]
    operations: usize,
}

#[derive(Clone, Copy, PartialEq, PartialOrd, clap::ValueEnum)]
enum Case {
    /// The whole load from empty
    Add,
    Get,
    Rank,
    /// Ten members from a random member's name, or from its score if scores differ
    Range,
    #[value(name = "get-100")]
    Get100,
    Card,
    /// With a set of 100
    Intercard,
    /// By 1 to 100
    Increment,
    /// Two fifths of the set, at random
    Remove,
    /// A fifth of the set
    Pop,
    /// The whole load from empty
    #[value(name = "add-100")]
    Add100,
    /// A fifth of the set, at random
    #[value(name = "remove-100")]
    Remove100,
    /// One command for a quarter of what is left, from the middle
    TrimByName,
    /// The same by score
    TrimByScore,
    /// The same by rank
    TrimByRank,
    /// One command, which takes at most three quarters of what is left
    #[value(name = "pop-100000")]
    Pop100000,
}

impl Case {
    /// The commands on one member that applications send most.
    const BASIC: [Self; 7] =
        [Self::Add, Self::Get, Self::Rank, Self::Range, Self::Increment, Self::Pop, Self::Remove];

    fn can_repeat(self) -> bool {
        self != Self::Add && self < Self::Add100 || self == Self::Remove100
    }

    /// Native ranges by name need equal scores.
    fn suits(self, scores: Scores) -> bool {
        match self {
            Self::TrimByName => scores == Scores::Equal,
            Self::Increment | Self::Pop | Self::TrimByScore => scores != Scores::Equal,
            _ => true,
        }
    }
}

/// One shape's set on both sides.
struct Trial<'a> {
    duel: Duel,
    members: &'a Members,
    scores: Scores,
    /// Few commands cannot be timed, so a small set has copies.
    keys: Vec<Vec<u8>>,
    /// The members that no removal has taken.
    left: Vec<usize>,
    operations: usize,
    rng: Rng,
}

impl Trial<'_> {
    /// Times what `write` gives for each key and each part of `0..count`.
    fn time_in_turns(
        &mut self,
        count: usize,
        write: impl Fn(&mut Script, &[u8], Range<usize>),
    ) -> Result<()> {
        (0..count).step_by(TURN).try_for_each(|start| {
            self.duel.time(&Script::of(|script| {
                self.keys.iter().for_each(|key| write(script, key, start..count.min(start + TURN)))
            }))
        })
    }

    fn time_once(&mut self, name: &str, arguments: &[&[u8]]) -> Result<()> {
        self.time_in_turns(1, |script, key, _| script.push(name, &[&[key], arguments].concat()))
    }

    /// Times what `write` gives for random keys and members, with fewer commands for more `weight`.
    fn time_at_random(
        &mut self,
        weight: usize,
        write: impl Fn(&mut Script, &[u8], usize, &mut Rng),
    ) -> Result<()> {
        let mut script = Script::default();
        for _ in 0..self.operations.div_ceil(weight) {
            let key = &self.keys[self.rng.usize(..self.keys.len())];
            write(&mut script, key, self.rng.usize(..self.members.len()), &mut self.rng);
        }
        self.duel.time(&script)
    }

    fn load(&mut self, each: usize) -> Result<()> {
        let members = self.members;
        self.time_in_turns(members.len(), |script, key, part| script.add(key, members, part, each))
    }

    /// Removes `count` of the members that are left, `each` in a command.
    fn remove(&mut self, count: usize, each: usize) -> Result<()> {
        let members = self.members;
        let doomed = self.left.split_off(self.left.len().saturating_sub(count));
        self.time_in_turns(doomed.len(), |script, key, part| {
            script.remove(key, members, doomed[part].iter().copied(), each)
        })
    }

    fn trim(&mut self, case: Case) -> Result<()> {
        let (members, len) = (self.members, self.left.len());
        self.left.sort_by_cached_key(|&index| members.sort_key(index));
        let (first, last) = (len / 2, len / 2 + len / 4);
        let Some((&low, &high)) = self.left.get(first).zip(self.left.get(last)) else {
            return Ok(());
        };
        let (name, bounds) = match case {
            Case::TrimByName => {
                ("REMRANGEBYLEX", [low, high].map(|index| [b"[", members.name(index)].concat()))
            }
            Case::TrimByScore => {
                ("REMRANGEBYSCORE", [low, high].map(|index| members.score(index).to_vec()))
            }
            _ => ("REMRANGEBYRANK", [first, last].map(|rank| rank.to_string().into_bytes())),
        };
        self.left.drain(first..=last);
        if case == Case::TrimByScore {
            self.left.retain(|&index| !bounds.iter().any(|bound| bound == members.score(index)));
        }
        self.time_once(name, &[&bounds[0], &bounds[1]])
    }

    /// Times one of `rounds` samples of a case.
    fn time(&mut self, case: Case, rounds: usize) -> Result<()> {
        let members = self.members;
        let fifth = members.len().div_ceil(5 * rounds);
        match case {
            Case::Add => self.load(1),
            Case::Add100 => self.load(BULK),
            Case::Get => self.time_at_random(1, |script, key, index, _| {
                script.push("SCORE", &[key, members.name(index)])
            }),
            Case::Rank => self.time_at_random(1, |script, key, index, _| {
                script.push("RANK", &[key, members.name(index)])
            }),
            Case::Range if self.scores == Scores::Equal => {
                self.time_at_random(2, |script, key, index, _| {
                    let start = [b"[", members.name(index)].concat();
                    script.push("RANGEBYLEX", &[key, &start, b"+", b"LIMIT", b"0", b"10"])
                })
            }
            Case::Range => self.time_at_random(2, |script, key, index, _| {
                let start = members.score(index);
                script.push("RANGEBYSCORE", &[key, start, b"+inf", b"LIMIT", b"0", b"10"])
            }),
            Case::Get100 => self.time_at_random(BULK / 2, |script, key, _, rng| {
                let names = (0..BULK).map(|_| members.name(rng.usize(..members.len())));
                script.push("MSCORE", &[key].into_iter().chain(names).collect::<Vec<_>>())
            }),
            Case::Card => self.time_at_random(1, |script, key, _, _| script.push("CARD", &[key])),
            Case::Intercard => {
                let some = 0..BULK.min(members.len());
                self.duel.prepare(&Script::of(|script| script.add(OTHER, members, some, BULK)))?;
                self.time_at_random(20, |script, key, _, _| {
                    script.push("INTERCARD", &[b"2", key, OTHER])
                })
            }
            Case::Increment => self.time_at_random(1, |script, key, index, rng| {
                let increment = rng.u8(1..=100).to_string();
                script.push("INCRBY", &[key, increment.as_bytes(), members.name(index)])
            }),
            Case::Pop => self.time_in_turns(fifth, |script, key, part| {
                part.for_each(|_| script.push("POPMIN", &[key]))
            }),
            Case::Remove => self.remove(2 * fifth, 1),
            Case::Remove100 => self.remove(fifth.max(BULK), BULK),
            Case::TrimByName | Case::TrimByScore | Case::TrimByRank => self.trim(case),
            Case::Pop100000 => {
                let count = LARGE_POP.min(self.left.len() * 3 / 4);
                self.time_once("POPMIN", &[count.to_string().as_bytes()])
            }
        }
    }
}

fn run_trial(
    args: &Args,
    (shape, members): (&Dataset, &Members),
    cases: &[Case],
    rounds: usize,
    report: &mut Report,
) -> Result<()> {
    let Some(first) = cases.first() else { return Ok(()) };
    let copies = (args.operations / members.len()).max(1);
    let mut trial = Trial {
        duel: Duel::start(&args.common.setup, report)?,
        members,
        scores: shape.scores(),
        keys: (0..copies).map(|copy| format!("k{copy}").into_bytes()).collect(),
        left: shuffled(members.len(), 4),
        operations: args.operations,
        rng: Rng::with_seed(5),
    };
    if !matches!(first, Case::Add | Case::Add100) {
        trial.load(BULK)?;
        trial.duel.forget()?;
    }
    for case in cases {
        let rounds = if case.can_repeat() { rounds } else { 1 };
        for _ in 0..rounds {
            trial.time(*case, rounds)?;
            trial.duel.record(&format!("{shape}: {}", name_of(case)), report)?;
        }
    }
    Ok(())
}

pub fn run(args: &Args, rounds: usize, report: &mut Report) -> Result<()> {
    for shape in args.common.sizes.shapes() {
        eprintln!("{shape}");
        let members = shape.members(args.common.sizes.of(shape))?;
        let cases =
            chosen(&args.common.cases).into_iter().filter(|case| case.suits(shape.scores()));
        let (single, bulk): (Vec<_>, Vec<_>) = cases.partition(|case| *case < Case::Add100);
        for cases in [single, bulk] {
            run_trial(args, (shape, &members), &cases, rounds, report)?;
        }
    }
    let is_among = |cases: &[Case], name: &str| {
        cases.iter().any(|case| name.ends_with(&format!(": {}", name_of(case))))
    };
    report.summarize("geometric mean of the adds", CPU, |name| is_among(&[Case::Add], name));
    report.summarize("geometric mean of the basic cases", CPU, |name| is_among(&Case::BASIC, name));
    Ok(())
}
