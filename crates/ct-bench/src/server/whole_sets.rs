//! Server CPU for the commands that read or make a whole set of middling size.

use anyhow::Result;

use super::options::CaseArgs;
use super::{Duel, Script, chosen, name_of};
use crate::dataset::{Dataset, Members};
use crate::report::Report;

/// A round has this many turns, each of commands on this many members in all.
const TURNS: usize = 4;
const TURN: usize = 20_000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: CaseArgs<Case>,
    /// Data sets by name, or file:PATH for one member a line
    #[arg(long, value_delimiter = ',', default_values_t = Dataset::SHAPES)]
    shapes: Vec<Dataset>,
    /// Members in each of two sets, which have half in common
    #[arg(long, default_value_t = 2000, value_parser = crate::positive)]
    members: usize,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Case {
    /// Delete a key, and add all members to it in one command
    Fill,
    /// Read all members
    List,
    Copy,
    RangeStore,
    Union,
    UnionStore,
    Inter,
    InterStore,
    InterCard,
    Diff,
}

impl Case {
    fn write(self, script: &mut Script, nth: usize, members: &Members, len: usize) {
        let command = match self {
            Self::Fill => {
                // Each key lasts until the next turn, so any work that it leaves for later is done.
                let key = format!("new{nth}").into_bytes();
                script.push_generic("DEL", &[&key]);
                return script.add(&key, members, 0..len, len);
            }
            Self::Copy => return script.push_generic("COPY", &[b"a", b"result", b"REPLACE"]),
            Self::List => "RANGE a 0 -1",
            Self::RangeStore => "RANGESTORE result a 0 -1",
            Self::Union => "UNION 2 a b",
            Self::UnionStore => "UNIONSTORE result 2 a b",
            Self::Inter => "INTER 2 a b",
            Self::InterStore => "INTERSTORE result 2 a b",
            Self::InterCard => "INTERCARD 2 a b",
            Self::Diff => "DIFF 2 a b",
        };
        let (name, arguments) = command.split_once(' ').expect("it has arguments");
        script.push(name, &arguments.split(' ').map(str::as_bytes).collect::<Vec<_>>());
    }
}

pub fn run(args: &Args, rounds: usize, report: &mut Report) -> Result<()> {
    for shape in &args.shapes {
        eprintln!("{shape}");
        let members = shape.members(args.members + args.members / 2)?;
        let (len, mut duel) =
            (members.len() - members.len() / 3, Duel::start(&args.common.setup, report)?);
        duel.prepare(&Script::of(|script| {
            script.add(b"a", &members, 0..len, 1);
            script.add(b"b", &members, members.len() - len..members.len(), 1);
        }))?;
        for case in chosen(&args.common.cases) {
            let commands = 0..args.common.scale.of(TURN).div_ceil(len);
            let turn = Script::of(|script| {
                commands.for_each(|nth| case.write(script, nth, &members, len))
            });
            for _ in 0..rounds {
                (0..TURNS).try_for_each(|_| duel.time(&turn))?;
                duel.record(&format!("{shape}: {}", name_of(&case)), report)?;
            }
            duel.prepare(&Script::of(|script| {
                script.push("RANGE", &[b"result", b"0", b"-1", b"WITHSCORES"])
            }))?;
        }
    }
    Ok(())
}
