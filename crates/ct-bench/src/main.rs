//! Benchmarks for the library and for the module in a real server.

mod dataset;
mod key_file;
mod keys;
mod library;
mod machine;
mod report;
mod server;
mod zipfian;

use anyhow::{Result, ensure};
use clap::{Parser, Subcommand};

use report::Report;

/// One allocator for every index. It counts all that it hands out, and asks for huge pages for it.
#[global_allocator]
static ALLOCATOR: cap::Cap<mimalloc::MiMalloc> = cap::Cap::new(mimalloc::MiMalloc, usize::MAX);

#[derive(Parser)]
#[command(about)]
struct Cli {
    #[command(subcommand)]
    benchmark: Benchmark,
    /// Times to measure each figure; contenders take turns, and the median is reported
    #[arg(long, global = true, default_value_t = 3, value_parser = positive)]
    rounds: usize,
    /// Print JSON with every sample, not a table
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Benchmark {
    /// The library against other in-process indexes
    Library(library::Args),
    /// Server CPU for each command on each shape, native and module
    Commands(server::commands::Args),
    /// Server CPU for the commands of common applications, native and module
    Mixes(server::mixes::Args),
    /// Server CPU for set algebra, copies and other commands on a whole set, native and module
    WholeSets(server::whole_sets::Args),
    /// Server CPU for counters under redis-benchmark, native and module
    Counters(server::counters::Args),
    /// YCSB's LOAD and workloads A to F, native and module
    Ycsb(server::ycsb::Args),
    /// Bytes for each member at many sizes, native and module
    Memory(server::memory::Args),
    /// The slow commands while a set grows and shrinks, native and module
    Pauses(server::pauses::Args),
    /// The module at ten times the members
    Scale(server::scale::Args),
    /// RDB saving and loading, and copy-on-write during BGSAVE, native and module
    Persistence(server::persistence::Args),
    /// How long other clients wait during set algebra on two large sets
    LongCommands(server::long_commands::Args),
    /// What taking over keys costs their commands, and all others
    TakeOver(server::take_over::Args),
    /// How long an application waits during CT.IMPORT, at once and with ASYNC
    Import(server::import::Args),
    /// Members that expire, beside a second native set of their deadlines
    Expiry(server::expiry::Args),
    /// The memory of BullMQ's delayed jobs, native and taken over
    Bullmq(server::bullmq::Args),
    /// The ten best words under a prefix, beside the two native recipes
    Prefix(server::prefix::Args),
    /// What blocked clients cost, and how late CT.BPOPDUE serves them
    Waiters(server::waiters::Args),
    /// Mixed commands against a model, failing on a wrong reply or creeping memory
    Soak(server::soak::Args),
    #[command(hide = true)]
    MeasureOne {
        contender: library::Contender,
        #[arg(long)]
        small_pages: bool,
    },
}

fn positive(text: &str) -> Result<usize> {
    let number = text.parse()?;
    ensure!(number > 0, "it must be at least 1");
    Ok(number)
}

fn main() -> Result<()> {
    let cli = Cli::parse();
    let mut report = Report::default();
    match &cli.benchmark {
        Benchmark::Library(args) => library::run(args, cli.rounds, &mut report)?,
        Benchmark::Commands(args) => server::commands::run(args, cli.rounds, &mut report)?,
        Benchmark::Mixes(args) => server::mixes::run(args, cli.rounds, &mut report)?,
        Benchmark::WholeSets(args) => server::whole_sets::run(args, cli.rounds, &mut report)?,
        Benchmark::Counters(args) => server::counters::run(args, &mut report)?,
        Benchmark::Ycsb(args) => server::ycsb::run(args, cli.rounds, &mut report)?,
        Benchmark::Memory(args) => server::memory::run(args, &mut report)?,
        Benchmark::Pauses(args) => server::pauses::run(args, &mut report)?,
        Benchmark::Scale(args) => server::scale::run(args, cli.rounds, &mut report)?,
        Benchmark::Persistence(args) => server::persistence::run(args, cli.rounds, &mut report)?,
        Benchmark::LongCommands(args) => server::long_commands::run(args, cli.rounds, &mut report)?,
        Benchmark::TakeOver(args) => server::take_over::run(args, cli.rounds, &mut report)?,
        Benchmark::Import(args) => server::import::run(args, &mut report)?,
        Benchmark::Expiry(args) => server::expiry::run(args, cli.rounds, &mut report)?,
        Benchmark::Bullmq(args) => server::bullmq::run(args, &mut report)?,
        Benchmark::Prefix(args) => server::prefix::run(args, cli.rounds, &mut report)?,
        Benchmark::Waiters(args) => server::waiters::run(args, cli.rounds, &mut report)?,
        Benchmark::Soak(args) => server::soak::run(args, &mut report)?,
        Benchmark::MeasureOne { contender, small_pages } => {
            return library::measure_one(*contender, *small_pages);
        }
    }
    println!("{}", if cli.json { report.into_json(&machine::describe())? } else { report.table() });
    Ok(())
}
