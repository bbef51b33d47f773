//! The library against other in-process indexes.
//!
//! Each measurement runs in a new process, so that no index inherits another's heap.

mod contenders;
mod measure;

use std::collections::BTreeMap;
use std::io::Write;
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use clap::ValueEnum;

use crate::dataset::Dataset;
use crate::keys::Keys;
use crate::report::Report;
use contenders::StoredKey;
use measure::{Figures, single_thread, single_thread_of};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Contender {
    CuckooTrie,
    /// The same, told how many keys are coming
    Forewarned,
    TwoThreads,
    RankedTrie,
    PackedTrie,
    Blart,
    Congee,
    Scc,
    Skiplist,
    Btreemap,
    Hashbrown,
}

#[derive(clap::Args)]
pub struct Args {
    /// Data sets by name, or file:PATH for one key a line
    #[arg(long, alias = "shapes", value_delimiter = ',')]
    #[arg(default_values_t = [&Dataset::SHAPES[..], &[Dataset::Random8, Dataset::Counters]].concat())]
    data: Vec<Dataset>,
    /// Keys in each data set [default: its usual size]
    #[arg(long, value_parser = crate::positive)]
    keys: Option<usize>,
    /// Indexes to run [default: all]
    #[arg(long, value_delimiter = ',')]
    contenders: Vec<Contender>,
    /// Also run cuckoo-trie without huge pages
    #[arg(long)]
    small_pages: bool,
}

/// The name of each index to measure, and the command that measures it.
fn measurers(args: &Args) -> Result<Vec<(String, Command)>> {
    let this = std::env::current_exe()?;
    let command = |options: &[&str]| {
        let mut command = Command::new(&this);
        command.arg("measure-one").args(options).stderr(Stdio::inherit());
        command
    };
    let chosen =
        if args.contenders.is_empty() { Contender::value_variants() } else { &args.contenders };
    let values = chosen.iter().filter_map(ValueEnum::to_possible_value);
    let mut all: Vec<_> =
        values.map(|value| (value.get_name().into(), command(&[value.get_name()]))).collect();
    if args.small_pages {
        all.push(("without-huge-pages".into(), command(&["cuckoo-trie", "--small-pages"])));
    }
    Ok(all)
}

pub fn run(args: &Args, rounds: usize, report: &mut Report) -> Result<()> {
    for dataset in &args.data {
        let keys = dataset.keys(args.keys.unwrap_or(dataset.usual_size()))?;
        report.note(format!("{dataset}: {} keys of {:.1} bytes", keys.len(), keys.mean_len()));
        let mut file = tempfile::NamedTempFile::new()?;
        file.write_all(&keys.encode())?;
        for round in 1..=rounds {
            for (name, mut command) in measurers(args)? {
                eprintln!("{dataset}, round {round} of {rounds}: {name}");
                let output = command.stdin(file.reopen()?).output()?;
                ensure!(output.status.success(), "measuring {name} failed");
                for (metric, sample) in serde_json::from_slice::<Figures>(&output.stdout)? {
                    report.record(&dataset.to_string(), &metric, &name, sample);
                }
            }
        }
    }
    Ok(())
}

/// The child's side: reads keys from standard input and prints its figures.
pub fn measure_one(contender: Contender, small_pages: bool) -> Result<()> {
    if small_pages {
        rustix::thread::disable_transparent_huge_pages(true)?;
    }
    let keys = Keys::decode(std::io::stdin().lock())?;
    let figures = match keys.fixed_len() {
        Some(8) if contender == Contender::Congee => single_thread::<contenders::Congee>(&keys),
        Some(8) => measure::<[u8; 8]>(contender, &keys),
        Some(16) => measure::<[u8; 16]>(contender, &keys),
        // It cannot hold a key that is a prefix of another.
        None if contender == Contender::Blart => {
            measure::<Box<[u8]>>(contender, &keys.iter().map(|key| [key, &[0]].concat()).collect())
        }
        _ => measure::<Box<[u8]>>(contender, &keys),
    }?;
    Ok(serde_json::to_writer(std::io::stdout(), &figures)?)
}

fn measure<K: StoredKey + blart::AsBytes>(contender: Contender, keys: &Keys) -> Result<Figures> {
    match contender {
        Contender::CuckooTrie => single_thread::<cuckoo_trie::CuckooTrie>(keys),
        Contender::Forewarned => {
            let options = cuckoo_trie::Options::new().expected_keys(keys.len());
            single_thread_of(|| cuckoo_trie::CuckooTrie::with_options(options), keys)
        }
        Contender::TwoThreads => measure::two_threads(keys),
        Contender::RankedTrie => single_thread::<cuckoo_trie::RankedTrie>(keys),
        Contender::PackedTrie => single_thread::<contenders::PackedTrie>(keys),
        Contender::Blart => single_thread::<blart::TreeMap<K, u64>>(keys),
        Contender::Congee => Ok(Figures::new()),
        Contender::Scc => single_thread::<scc::TreeIndex<K, u64>>(keys),
        Contender::Skiplist => single_thread::<crossbeam_skiplist::SkipMap<K, u64>>(keys),
        Contender::Btreemap => single_thread::<BTreeMap<K, u64>>(keys),
        Contender::Hashbrown => single_thread::<hashbrown::HashMap<K, u64>>(keys),
    }
}
