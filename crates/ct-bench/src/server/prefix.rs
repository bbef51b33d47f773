//! The ten best-scored words under a prefix: `CT.PREFIX` beside the two native recipes.

use anyhow::Result;
use fastrand::Rng;

use super::options::{Scale, ScaledArgs};
use super::script::BULK;
use super::{BYTES, CPU, Commands, KEY, Pace, Replies, Server, Side};
use crate::dataset::{Dataset, Members, Scores};
use crate::report::{MODULE, Report};

const PREFIX_LENS: [(&str, usize); 2] = [("one letter", 1), ("three letters", 3)];
/// What a set costs before its first search, beside what it costs afterwards.
const NEVER_SEARCHED: &str = "module, never searched";
const WRITE_TURNS: usize = 8;
const WRITES_IN_TURN: usize = 20_000;
const SORT_IN_LUA: &str = "
local names = redis.call('ZRANGEBYLEX', KEYS[1], '[' .. ARGV[1], '(' .. ARGV[1] .. '\\255')
local scores, order, best = {}, {}, {}
for first = 1, #names, 1000 do
  local last = math.min(first + 999, #names)
  for offset, score in ipairs(redis.call('ZMSCORE', KEYS[2], unpack(names, first, last))) do
    scores[first + offset - 1], order[first + offset - 1] = tonumber(score), first + offset - 1
  end
end
table.sort(order, function(a, b) return scores[a] > scores[b] or scores[a] == scores[b] and a > b end)
for place = 1, math.min(10, #order) do best[place] = names[order[place]] end
return best";

pub type Args = ScaledArgs;

#[derive(Clone, Copy)]
enum Recipe {
    /// One set of the names and one of their scores.
    SortInLua,
    SetForEveryPrefix,
    Module,
}

impl Recipe {
    /// Its name, its side, and how many queries a round has.
    fn traits(self) -> (&'static str, Side, usize) {
        match self {
            Self::SortInLua => ("sorted in Lua", Side::Native, 20),
            Self::SetForEveryPrefix => ("a set for every prefix", Side::Native, 20_000),
            Self::Module => (MODULE, Side::Module, 20_000),
        }
    }

    fn load(self, server: &mut Server, words: &Members) -> Result<()> {
        let side = self.traits().1;
        if let Self::SetForEveryPrefix = self {
            let mut commands = Commands::default();
            for index in 0..words.len() {
                let (score, word) = (words.score(index), words.name(index));
                (1..=word.len())
                    .for_each(|len| commands.push("ZADD", &[&word[..len], score, word]));
            }
            return server.run(side, &commands).map(drop);
        }
        if let Self::SortInLua = self {
            let names = (0..words.len()).map(|index| words.name(index)).collect();
            let names = Members::new(names, Scores::Equal);
            server.play(side, |script| script.add(b"names", &names, 0..names.len(), BULK))?;
        }
        server.fill(side, words, 0..words.len())
    }

    fn query(self, commands: &mut Commands, prefix: &[u8]) {
        match self {
            Self::SortInLua => {
                commands.push("EVAL", &[SORT_IN_LUA.as_bytes(), b"2", b"names", KEY, prefix])
            }
            Self::SetForEveryPrefix => commands.push("ZREVRANGE", &[prefix, b"0", b"9"]),
            Self::Module => commands
                .push("CT.PREFIX", &[KEY, prefix, b"BYSCORE", b"REV", b"LIMIT", b"0", b"10"]),
        }
    }
}

/// The right replies for the prefixes of one length.
fn best_by_prefix(words: &Members, len: usize) -> hashbrown::HashMap<&[u8], Vec<&[u8]>> {
    let mut ranked: Vec<_> = (0..words.len()).map(|index| words.sort_key(index)).collect();
    ranked.sort_unstable();
    let mut best = hashbrown::HashMap::<_, Vec<_>>::new();
    for (_, word) in ranked.into_iter().rev().filter(|(_, word)| word.len() >= len) {
        let list = best.entry(&word[..len]).or_default();
        list.extend((list.len() < 10).then_some(word));
    }
    best
}

/// Sends the same increments to the set that was searched and to a new one, in turns.
fn time_writes(
    server: &mut Server,
    words: &Members,
    scale: &Scale,
    rounds: usize,
    report: &mut Report,
) -> Result<()> {
    let mut sets = [(KEY, MODULE, 0.0), (b"other", NEVER_SEARCHED, 0.0)];
    server.play(Side::Module, |script| script.add(b"other", words, 0..words.len(), BULK))?;
    let mut scores: Vec<_> = (0..words.len()).map(|index| words.score_value(index)).collect();
    let mut rng = Rng::with_seed(5);
    for _ in 0..rounds {
        for _ in 0..WRITE_TURNS {
            let (mut writes, mut replies) = (Vec::new(), Replies::default());
            for _ in 0..scale.of(WRITES_IN_TURN) {
                let (index, increment) = (rng.usize(..words.len()), rng.u8(1..=100));
                scores[index] += f64::from(increment);
                writes.push((increment.to_string(), words.name(index)));
                replies.push([scores[index].to_string()]);
            }
            for (key, _, micros) in &mut sets {
                let mut commands = Commands::default();
                for (increment, word) in &writes {
                    commands.push("CT.INCRBY", &[key, increment.as_bytes(), word]);
                }
                let run =
                    server.run_expecting(Side::Module, &commands, Pace::PIPELINED, &replies)?;
                *micros += run.cpu_micros_each() / WRITE_TURNS as f64;
            }
            sets.reverse();
        }
        for (_, name, micros) in &mut sets {
            report.record("increment", CPU, name, std::mem::take(micros));
        }
    }
    Ok(())
}

pub fn run(args: &Args, rounds: usize, report: &mut Report) -> Result<()> {
    let names = Dataset::Words.keys(args.scale.of(Dataset::Words.usual_size()))?;
    let words = Members::new(names, Scores::Points);
    let answers = PREFIX_LENS.map(|(case, len)| (case, len, best_by_prefix(&words, len)));
    for recipe in [Recipe::SortInLua, Recipe::SetForEveryPrefix, Recipe::Module] {
        let (name, side, queries) = recipe.traits();
        if !args.setup.in_turn(0).contains(&side) {
            continue;
        }
        eprintln!("{name}");
        let (mut server, mut rng) = (args.setup.start(report)?, Rng::with_seed(4));
        server.keep_no_histograms()?;
        let empty = server.used_memory()?;
        recipe.load(&mut server, &words)?;
        let loaded = server.used_memory()?;
        for (case, len, best) in answers.iter().flat_map(|each| std::iter::repeat_n(each, rounds)) {
            let (mut commands, mut replies) = (Commands::default(), Replies::default());
            // A prefix is as likely as the words that have it.
            let prefixes =
                std::iter::repeat_with(|| words.name(rng.usize(..words.len())).get(..*len));
            for prefix in prefixes.flatten().take(args.scale.of(queries)) {
                recipe.query(&mut commands, prefix);
                replies.push(&best[prefix]);
            }
            let run = server.run_expecting(side, &commands, Pace::PIPELINED, &replies)?;
            report.record(case, CPU, name, run.cpu_micros_each());
        }
        let bytes_each = |used: f64| (used - empty) / words.len() as f64;
        report.record("memory", BYTES, name, bytes_each(server.used_memory()?));
        if let Recipe::Module = recipe {
            report.record("memory", BYTES, NEVER_SEARCHED, bytes_each(loaded));
            time_writes(&mut server, &words, &args.scale, rounds, report)?;
        }
    }
    Ok(())
}
