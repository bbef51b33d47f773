//! Server CPU for each command, on members `key:<12 digits>`.

use anyhow::Result;
use fastrand::Rng;

use super::{Commands, Pace, Scores, Server, Setup, Side, adds, fill, removals};
use crate::dataset::{counter_key, shuffled};
use crate::report::Report;

const METRIC: &str = "CPU µs";
/// A case sends this many commands, divided by its weight.
const BUDGET: usize = 200_000;
/// The size of the second input of set algebra.
const OTHER_MEMBERS: usize = 100;

/// A name, a weight, and a command in which these stand for something random or of the side's:
///
/// - `K`, `O`, `D`: the key, a small other key, and a destination
/// - `M`, `[M`: a member; `M*100`: many; `[L`, `[N`: the last member, and the one 50 after it
/// - `S`: a score; `F`: the last member's first score; `R`: a rank; `R+49`: the last rank plus 49
type Case = (&'static str, usize, &'static str);

const ON_EQUAL_SCORES: &[Case] = &[
    ("get", 1, "SCORE K M"),
    ("get, absent", 1, "SCORE K S"),
    ("get of 100", 40, "MSCORE K M*100"),
    ("range of 50", 5, "RANGEBYLEX K [M + LIMIT 0 50"),
    ("reverse range of 50", 5, "REVRANGEBYLEX K [M - LIMIT 0 50"),
    ("rank", 2, "RANK K M"),
    ("range of 50 by rank", 5, "RANGE K R R+49"),
    ("LEXCOUNT", 2, "LEXCOUNT K [M [N"),
    ("CARD", 1, "CARD K"),
];

const ON_RANDOM_SCORES: &[Case] = &[
    ("get", 1, "SCORE K M"),
    ("rank", 2, "RANK K M"),
    ("REVRANK", 2, "REVRANK K M"),
    ("change of score", 2, "ADD K S M"),
    ("INCRBY", 2, "INCRBY K 1 M"),
    ("range of 50 by score", 5, "RANGEBYSCORE K S +inf LIMIT 0 50"),
    ("reverse range of 50 by score", 5, "REVRANGEBYSCORE K S -inf LIMIT 0 50"),
    ("range of 50 by rank, with scores", 10, "REVRANGE K R R+49 WITHSCORES"),
    ("COUNT", 2, "COUNT K S S"),
    ("RANDMEMBER", 2, "RANDMEMBER K"),
    ("RANDMEMBER of 20", 20, "RANDMEMBER K 20"),
    ("SCAN", 10, "SCAN K 0 COUNT 100"),
    ("RANGESTORE of 50", 20, "RANGESTORE D K R R+49"),
    ("INTER with 100", 50, "INTER 2 K O"),
    ("INTERCARD with 100", 50, "INTERCARD 2 K O"),
    ("INTERSTORE with 100", 50, "INTERSTORE D 2 K O"),
    ("DIFF from 100", 50, "DIFF 2 O K"),
    ("DIFFSTORE from 100", 50, "DIFFSTORE D 2 O K"),
    ("UNION of two of 100", 50, "UNION 2 O O"),
    ("UNIONSTORE of two of 100", 50, "UNIONSTORE D 2 O O"),
];

/// Commands that remove a member. Each alternates with an add that keeps the size, and the
/// figure is the mean of the two.
const SHRINKING: &[(Scores, Case)] = &[
    (Scores::Equal, ("REMRANGEBYLEX, then add", 4, "REMRANGEBYLEX K [M [L")),
    (Scores::Random, ("REM, then add", 4, "REM K M")),
    (Scores::Random, ("REMRANGEBYRANK, then add", 4, "REMRANGEBYRANK K R R+0")),
    (Scores::Random, ("REMRANGEBYSCORE, then add", 4, "REMRANGEBYSCORE K F F")),
    (Scores::Random, ("POPMIN, then add", 4, "POPMIN K")),
    (Scores::Random, ("POPMAX, then add", 4, "POPMAX K")),
    (Scores::Random, ("MPOP, then add", 4, "MPOP 1 K MIN")),
    (Scores::Random, ("BPOPMIN, then add", 4, "BPOPMIN K 1")),
];

/// Fills in the placeholders of cases. Both sides get the same values.
struct Speller {
    side: Side,
    members: u64,
    rng: Rng,
    /// The last member or rank chosen.
    last: u64,
}

impl Speller {
    fn choose(&mut self) -> u64 {
        self.last = self.rng.u64(..self.members);
        self.last
    }

    fn spell(&mut self, template: &str) -> Vec<Vec<u8>> {
        let mut placeholders = template.split(' ');
        let mut words =
            vec![self.side.command(placeholders.next().unwrap_or_default()).into_bytes()];
        let inclusive = |number: u64| [b"[", &counter_key(number)[..]].concat();
        for word in placeholders {
            if word == "M*100" {
                words.extend((0..100).map(|_| counter_key(self.choose())));
                continue;
            }
            words.push(match word {
                "K" => self.side.name().into(),
                "O" | "D" => format!("{}:{word}", self.side.name()).into(),
                "M" => counter_key(self.choose()),
                "[M" => inclusive(self.choose()),
                "[L" => inclusive(self.last),
                "[N" => inclusive(self.last + 50),
                "S" => self.rng.u64(..Scores::RANGE).to_string().into(),
                "F" => Scores::Random.of(self.last),
                "R" => self.choose().to_string().into(),
                "R+0" => self.last.to_string().into(),
                "R+49" => (self.last + 49).to_string().into(),
                _ => word.into(),
            });
        }
        words
    }
}

struct Round<'a> {
    server: &'a mut Server,
    report: &'a mut Report,
    number: usize,
    scores: Scores,
}

impl Round<'_> {
    fn time(&mut self, case: &str, pace: Pace, commands: impl Fn(Side) -> Commands) -> Result<()> {
        for side in Side::in_turn(self.number) {
            let run = self.server.run(&commands(side), pace)?;
            self.report.record(
                &format!("{}: {case}", self.scores.name()),
                METRIC,
                side.name(),
                run.cpu_micros_each,
            );
        }
        Ok(())
    }

    fn time_case(
        &mut self,
        &(name, weight, template): &Case,
        members: usize,
        refills: bool,
    ) -> Result<()> {
        let (seed, scores) = (fastrand::u64(..), self.scores);
        // One connection keeps each removal next to its add.
        let pace = if refills { Pace { connections: 1, depth: 256 } } else { Pace::PIPELINED };
        self.time(name, pace, |side| {
            let mut speller =
                Speller { side, members: members as u64, rng: Rng::with_seed(seed), last: 0 };
            let mut commands = Commands::default();
            for step in 0..(BUDGET / weight) as u64 {
                speller.choose();
                commands.push(&speller.spell(template));
                if refills {
                    // Where the case does not say which member goes, a new one comes.
                    let names_member = template.ends_with(['M', 'L', 'F']);
                    let number = if names_member {
                        speller.last
                    } else {
                        members as u64 + seed % (1 << 36) + step
                    };
                    commands.push(&[
                        side.command("ADD").into(),
                        side.name().into(),
                        scores.of(number),
                        counter_key(number),
                    ]);
                }
            }
            commands
        })
    }
}

pub fn run(setup: &Setup, rounds: usize, report: &mut Report) -> Result<()> {
    let members = setup.members;
    for (number, scores) in
        (0..rounds).flat_map(|round| [(round, Scores::Equal), (round, Scores::Random)])
    {
        eprintln!("round {} of {rounds}: {}", number + 1, scores.name());
        let mut server = setup.start(report)?;
        let mut round = Round { server: &mut server, report, number, scores };
        let numbers = shuffled(members, number as u64);
        // Few commands cannot be timed, so a small set is filled many times, under other keys.
        let copies = (BUDGET / members).max(1);
        let on_copies = |side: Side, commands: &dyn Fn(&str) -> Commands| -> Commands {
            let keys = (1..copies).map(|copy| format!("{}:{copy}", side.name()));
            keys.chain([side.name().to_owned()]).map(|key| commands(&key)).collect()
        };
        round.time("add", Pace::PIPELINED, |side| {
            on_copies(side, &|key| adds(side, key, &numbers, scores, 1))
        })?;
        round.server.wait_for_zero("cuckootrie", "cuckootrie_sets_awaiting_upkeep")?;
        for side in Side::in_turn(number) {
            fill(
                round.server,
                side,
                &format!("{}:O", side.name()),
                &numbers[..OTHER_MEMBERS.min(members)],
                scores,
            )?;
        }
        // Cases that put back what they removed go first, while the scores are as they were added.
        let shrinking =
            || SHRINKING.iter().filter(|(wanted, _)| *wanted == scores).map(|(_, case)| case);
        let keeps_members = |case: &&Case| case.2.ends_with(['M', 'L', 'F']);
        shrinking()
            .filter(keeps_members)
            .try_for_each(|case| round.time_case(case, members, true))?;
        let cases = if scores == Scores::Equal { ON_EQUAL_SCORES } else { ON_RANDOM_SCORES };
        cases.iter().try_for_each(|case| round.time_case(case, members, false))?;
        shrinking()
            .filter(|case| !keeps_members(case))
            .try_for_each(|case| round.time_case(case, members, true))?;
        if scores == Scores::Equal {
            let numbers = shuffled(members, (rounds + number) as u64);
            round.time("remove", Pace::PIPELINED, |side| {
                on_copies(side, &|key| removals(side, key, &numbers, 1))
            })?;
        }
    }
    Ok(())
}
