//! Benchmarks for the library and for the module in a real server.

mod dataset;
mod key_file;
mod library;
mod report;

use anyhow::{Result, ensure};
use clap::{Parser, Subcommand};

use report::Report;

/// One allocator for every index. It asks for huge pages for all that it hands out.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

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
    #[command(hide = true)]
    MeasureOne { contender: library::Contender },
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
        Benchmark::MeasureOne { contender } => return library::measure_one(*contender),
    }
    println!("{}", if cli.json { serde_json::to_string_pretty(&report)? } else { report.table() });
    Ok(())
}
