//! Bytes for each member, as `used_memory` counts them.

use std::ops::Range;

use anyhow::Result;

use super::options::ShapeArgs;
use super::script::BULK;
use super::{BYTES, KEY, Server, Side, chosen};
use crate::dataset::{Dataset, Members};
use crate::report::{MODULE, Report};

const OTHER_DATA: [Dataset; 8] = [
    Dataset::Tasks,
    Dataset::Composite,
    Dataset::Hashes,
    Dataset::Tokens,
    Dataset::Cyrillic,
    Dataset::Chinese,
    Dataset::Random32,
    Dataset::Counters,
];
/// The members of each small set. An encoding is at its worst just past where the one before it ends.
const SMALL_SETS: [usize; 11] = [5, 10, 17, 30, 100, 129, 150, 300, 1000, 2000, 10_000];
/// The members of all such sets together.
const IN_SMALL_SETS: usize = 60_000;
const GROWTH_READINGS: usize = 20;
/// A set's members are replaced in this many steps, each a removal and then an add.
const REPLACEMENT_STEPS: usize = 200;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: ShapeArgs<Case>,
    /// The members of each small set
    #[arg(long, value_delimiter = ',', default_values_t = SMALL_SETS, value_parser = crate::positive)]
    set_sizes: Vec<usize>,
    /// Set zset-max-listpack-entries to this, and measure small sets also with as many flat members
    #[arg(long)]
    listpack_entries: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Case {
    /// Each shape in one set
    Full,
    /// Each shape in many small sets
    Small,
    /// The module after every member was replaced twice, oldest first
    Churn,
    /// The module after loading an RDB file
    Reload,
    /// The module after each shape has replaced the one before it
    Drift,
    /// Other text, random bytes and counters
    Other,
    /// The module at 20 sizes on the way to ten million counters
    Growth,
}

/// A server, and what it uses when it has no keys.
struct Gauge {
    server: Server,
    empty: f64,
}

impl Gauge {
    fn clear(&mut self) -> Result<()> {
        self.server.call("FLUSHALL SYNC")?;
        self.empty = self.server.used_memory()?;
        Ok(())
    }

    fn bytes_each(&mut self, members: usize) -> Result<f64> {
        Ok((self.server.used_memory()? - self.empty) / members as f64)
    }

    /// Leaves the server with one set of the first `count` members.
    fn fresh(&mut self, side: Side, members: &Members, count: usize) -> Result<f64> {
        self.clear()?;
        self.server.fill(side, members, 0..count)?;
        self.bytes_each(count)
    }

    /// Indexes wrap around, since the word list has no members to spare.
    fn replace(
        &mut self,
        (old, leaving): (&Members, Range<usize>),
        (new, coming): (&Members, Range<usize>),
    ) -> Result<f64> {
        let part = |all: &Range<usize>, step: usize, members: &Members| {
            let (edge, len) =
                (|step| all.start + all.len() * step / REPLACEMENT_STEPS, members.len());
            (edge(step)..edge(step + 1)).map(move |index| index % len)
        };
        self.server.play(Side::Module, |script| {
            for step in 0..REPLACEMENT_STEPS {
                script.remove(KEY, old, part(&leaving, step, old), BULK);
                script.add(KEY, new, part(&coming, step, new), BULK);
            }
        })?;
        self.bytes_each(coming.len())
    }
}

struct Survey<'a> {
    args: &'a Args,
    cases: Vec<Case>,
    gauge: Gauge,
    report: &'a mut Report,
}

impl Survey<'_> {
    fn full(&mut self, shape: &Dataset, members: &Members, count: usize) -> Result<()> {
        for side in self.args.common.setup.in_turn(0) {
            let bytes = self.gauge.fresh(side, members, count)?;
            self.report.record(&shape.to_string(), BYTES, side.name(), bytes);
        }
        Ok(())
    }

    fn small(&mut self, shape: &Dataset, suffix: &str) -> Result<()> {
        let members = shape.members(self.args.common.sizes.scaled(IN_SMALL_SETS))?;
        for &size in &self.args.set_sizes {
            let sets = members.len() / size;
            for side in self.args.common.setup.in_turn(0).into_iter().filter(|_| sets > 0) {
                self.gauge.clear()?;
                self.gauge.server.play(side, |script| {
                    for set in 0..sets {
                        let key = format!("set:{set}");
                        script.add(key.as_bytes(), &members, set * size..(set + 1) * size, 10);
                    }
                })?;
                let bytes = self.gauge.bytes_each(sets * size)?;
                self.report.record(
                    &format!("{shape}: sets of {size}{suffix}"),
                    BYTES,
                    side.name(),
                    bytes,
                );
            }
        }
        Ok(())
    }

    /// The cases on one large set of a shape.
    fn large(&mut self, shape: &Dataset) -> Result<()> {
        let [full, churn, reload, drift] = [Case::Full, Case::Churn, Case::Reload, Case::Drift]
            .map(|case| self.cases.contains(&case));
        if !(full || churn || reload || drift) {
            return Ok(());
        }
        let size = self.args.common.sizes.of(shape);
        let members = shape.members(if churn { 3 * size } else { size })?;
        let size = size.min(members.len());
        let fresh = if full && self.args.common.setup.in_turn(0).contains(&Side::Module) {
            // The module goes last, so its set stays.
            self.full(shape, &members, size)?;
            self.gauge.bytes_each(size)?
        } else if full {
            return self.full(shape, &members, size);
        } else {
            self.gauge.fresh(Side::Module, &members, size)?
        };
        let mut record = |event: &str, bytes: f64| {
            let case = format!("{shape}: after {event}");
            self.report.record(&case, BYTES, MODULE, bytes);
            self.report.record(&case, "% of fresh", MODULE, 100.0 * bytes / fresh);
        };
        if churn {
            self.gauge.replace((&members, 0..size), (&members, size..2 * size))?;
            let (leaving, coming) = (size..2 * size, 2 * size..3 * size);
            record("churn", self.gauge.replace((&members, leaving), (&members, coming))?);
        }
        if reload {
            self.gauge.server.call("DEBUG RELOAD")?;
            record("reload", self.gauge.bytes_each(size)?);
        }
        if drift {
            let shapes = Dataset::SHAPES;
            let place = shapes.iter().position(|each| each == shape).unwrap_or(0);
            let before = &shapes[(place + shapes.len() - 1) % shapes.len()];
            let old = before.members(self.args.common.sizes.of(before))?;
            self.gauge.fresh(Side::Module, &old, old.len())?;
            record("drift", self.gauge.replace((&old, 0..old.len()), (&members, 0..size))?);
        }
        Ok(())
    }

    /// At each size the members are a random part of the final ones.
    fn growth(&mut self) -> Result<()> {
        let step =
            (self.args.common.sizes.of(&Dataset::Counters) * 5 / 2).div_ceil(GROWTH_READINGS);
        let (members, mut readings) = (Dataset::Counters.members(step * GROWTH_READINGS)?, vec![]);
        self.gauge.clear()?;
        for start in (0..members.len()).step_by(step) {
            self.gauge.server.fill(Side::Module, &members, start..start + step)?;
            readings.push(self.gauge.bytes_each(start + step)?);
        }
        let mean = readings.iter().sum::<f64>() / readings.len() as f64;
        self.report.record("counters: mean over growth", BYTES, MODULE, mean);
        let most = readings.into_iter().fold(0.0, f64::max);
        self.report.record("counters: most during growth", BYTES, MODULE, most);
        Ok(())
    }
}

pub fn run(args: &Args, report: &mut Report) -> Result<()> {
    let mut server = args.common.setup.start_taking_over(report)?;
    server.keep_no_histograms()?;
    if let Some(entries) = args.listpack_entries {
        server.call(&format!("CONFIG SET zset-max-listpack-entries {entries}"))?;
        report.note(format!("with listpacks of {entries}"));
    }
    let gauge = Gauge { server, empty: 0.0 };
    let mut survey = Survey { args, cases: chosen(&args.common.cases), gauge, report };
    for shape in args.common.sizes.shapes() {
        eprintln!("{shape}");
        survey.large(shape)?;
        if survey.cases.contains(&Case::Small) {
            survey.small(shape, "")?;
        }
        if let Some(entries) = args.listpack_entries.filter(|_| survey.cases.contains(&Case::Small))
        {
            let usual =
                survey.gauge.server.call("CONFIG GET cuckootrie.max-flat-members")?.join(" ");
            survey
                .gauge
                .server
                .call(&format!("CONFIG SET cuckootrie.max-flat-members {entries}"))?;
            survey.small(shape, ", flat")?;
            survey.gauge.server.call(&format!("CONFIG SET {usual}"))?;
        }
    }
    let is_shape = |case: &str| Dataset::SHAPES.iter().any(|shape| shape.to_string() == case);
    survey.report.summarize("geometric mean of the shapes", BYTES, is_shape);
    if survey.cases.contains(&Case::Other) {
        for data in OTHER_DATA {
            eprintln!("{data}");
            let members = data.members(args.common.sizes.of(&data))?;
            survey.full(&data, &members, members.len())?;
        }
    }
    if survey.cases.contains(&Case::Growth) {
        eprintln!("growth");
        survey.growth()?;
    }
    Ok(())
}
