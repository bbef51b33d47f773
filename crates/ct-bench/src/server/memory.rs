//! Bytes for each member, as `used_memory` counts them.

use anyhow::Result;

use super::{Commands, Pace, Scores, Setup, Side, adds, fill, removals};
use crate::dataset::{shuffled, ycsb_hash};
use crate::report::Report;

const METRIC: &str = "bytes/member";
/// Memory is read at this many sizes, evenly spaced up to two and a half times `--members`.
const SIZES: usize = 20;
const SMALL_SETS: [(usize, usize); 6] =
    [(30_000, 10), (3000, 100), (1500, 200), (300, 1000), (100, 3000), (30, 10_000)];

pub fn run(setup: &Setup, report: &mut Report) -> Result<()> {
    let largest = setup.members * 5 / 2;
    let step = largest.div_ceil(SIZES);
    for side in Side::in_turn(0) {
        eprintln!("{}", side.name());
        let mut server = setup.start(report)?;
        let mut record =
            |case: &str, metric: &str, value: f64| report.record(case, metric, side.name(), value);
        let empty = server.used_memory()?;

        for scores in [Scores::Equal, Scores::Random] {
            for (sets, members) in SMALL_SETS {
                let numbers = shuffled(members, 1);
                let commands: Commands = (0..sets)
                    .map(|set| adds(side, &format!("set:{set}"), &numbers, scores, 10))
                    .collect();
                server.run(&commands, Pace::PIPELINED)?;
                let each = (server.used_memory()? - empty) / (sets * members) as f64;
                record(&format!("{sets} sets of {members}, {}", scores.name()), METRIC, each);
                server.control.call("FLUSHALL SYNC")?;
            }
        }

        // At each size the members are a random part of the final ones.
        let (numbers, mut samples, mut peak) = (shuffled(largest, 1), Vec::new(), 0.0);
        for (index, batch) in numbers.chunks(step).enumerate() {
            fill(&mut server, side, "k", batch, Scores::Equal)?;
            peak = server.used_memory()? - empty;
            samples.push(peak / (index * step + batch.len()) as f64);
        }
        let case = format!("{step} to {largest}, equal scores");
        record(&case, "mean bytes/member", samples.iter().sum::<f64>() / samples.len() as f64);
        record(&case, "most bytes/member", samples.iter().copied().fold(0.0, f64::max));
        let reported: f64 = server.control.call("MEMORY USAGE k")?.concat().parse()?;
        record(&format!("MEMORY USAGE of {largest}"), "% of the truth", 100.0 * reported / peak);
        server.run(
            &removals(side, "k", &shuffled(largest, 2)[largest / 20..], 1000),
            Pace::ONE_AT_A_TIME,
        )?;
        record(
            "after removing 95% at random",
            "% of the peak",
            100.0 * (server.used_memory()? - empty) / peak,
        );

        let dense = shuffled(setup.members, 1);
        let sparse: Vec<u64> =
            dense.iter().map(|&number| ycsb_hash(number) % 10_u64.pow(12)).collect();
        for (kind, numbers, scores) in [
            ("", &dense, Scores::Equal),
            ("", &dense, Scores::Random),
            (" sparse", &sparse, Scores::Equal),
            (" sparse", &sparse, Scores::Random),
        ] {
            server.control.call("FLUSHALL SYNC")?;
            fill(&mut server, side, "k", numbers, scores)?;
            let each = (server.used_memory()? - empty) / numbers.len() as f64;
            record(&format!("{}{kind}, {}", numbers.len(), scores.name()), METRIC, each);
        }
    }
    Ok(())
}
