//! Timing one index on one data set.

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use cuckoo_trie::CuckooTrie;

use super::contenders::Index;
use crate::keys::Keys;

const LOOKUPS: usize = 300_000;
const SCANS: usize = 20_000;
const BATCH: usize = 100;

pub type Figures = Vec<(String, f64)>;

fn nanos_each<T>(operations: usize, work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = black_box(work());
    (start.elapsed().as_secs_f64() * 1e9 / operations as f64, result)
}

/// Uniformly chosen keys, copied out so that reading them costs every index the same little, and
/// the sum of their values.
fn sample(keys: &Keys, seed: u64) -> (Keys, u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let indexes: Vec<usize> =
        (0..LOOKUPS.min(keys.len())).map(|_| rng.usize(..keys.len())).collect();
    (indexes.iter().map(|&index| keys.get(index)).collect(), indexes.iter().sum::<usize>() as u64)
}

/// The process's resident bytes, and how many of them are on huge pages.
fn resident() -> Result<(f64, f64)> {
    let text = std::fs::read_to_string("/proc/self/smaps_rollup")?;
    let bytes = |name: &str| -> Option<f64> {
        let line = text.lines().find_map(|line| line.strip_prefix(name))?;
        Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
    };
    bytes("Rss:").zip(bytes("AnonHugePages:")).context("the kernel does not report memory use")
}

pub fn single_thread<I: Index + Default>(keys: &Keys) -> Result<Figures> {
    single_thread_of(I::default, keys)
}

pub fn single_thread_of<I: Index>(new: impl FnOnce() -> I, keys: &Keys) -> Result<Figures> {
    let (queries, expected) = sample(keys, 2);
    let allocated_before = crate::ALLOCATOR.allocated();
    let mut index = new();
    let (insert, ()) = nanos_each(keys.len(), || {
        (0..).zip(keys.iter()).for_each(|(value, key)| index.insert(key, value))
    });
    let bytes = (crate::ALLOCATOR.allocated() - allocated_before) as f64 / keys.len() as f64;
    let (lookup, sum) =
        nanos_each(queries.len(), || queries.iter().map(|key| index.get(key)).sum::<Option<u64>>());
    ensure!(sum == Some(expected), "lookups gave wrong values");
    let mut figures = vec![("insert ns".into(), insert), ("lookup ns".into(), lookup)];

    let scans = SCANS.min(queries.len());
    let (scan, sum) = nanos_each(scans, || {
        queries.iter().take(scans).map(|key| index.scan(key)).sum::<Option<u64>>()
    });
    figures.extend(sum.map(|_| ("scan of 50 ns".into(), scan)));
    let slices: Vec<&[u8]> = queries.iter().collect();
    let (batched, sum) = nanos_each(slices.len(), || {
        slices.chunks(BATCH).map(|batch| index.get_batch(batch)).sum::<Option<u64>>()
    });
    ensure!(sum.is_none_or(|sum| sum == expected), "batched lookups gave wrong values");
    figures.extend(sum.map(|_| ("batched lookup ns".into(), batched)));

    figures.push(("bytes/key".into(), bytes));
    let (all, huge) = resident()?;
    figures.push(("% on huge pages".into(), 100.0 * huge / all));
    // The process is about to end, and freeing millions of nodes takes seconds.
    std::mem::forget(index);
    Ok(figures)
}

/// Wall time for each operation when two threads share the work.
pub fn two_threads(keys: &Keys) -> Result<Figures> {
    fn on_both<T: Send>(work: impl Fn(usize) -> T + Sync) -> [T; 2] {
        std::thread::scope(|threads| {
            let other = threads.spawn(|| work(1));
            [work(0), other.join().expect("the worker does not panic")]
        })
    }
    let samples = [sample(keys, 2), sample(keys, 3)];
    let trie = CuckooTrie::new();
    let (insert, _) = nanos_each(keys.len(), || {
        on_both(|thread| {
            for index in keys.len() * thread / 2..keys.len() * (thread + 1) / 2 {
                trie.insert(keys.get(index), index as u64);
            }
        })
    });
    let (lookup, sums) = nanos_each(2 * samples[0].0.len(), || {
        on_both(|thread| samples[thread].0.iter().map(|key| trie.get(key)).sum::<Option<u64>>())
    });
    ensure!(sums == samples.map(|(_, sum)| Some(sum)), "lookups gave wrong values");
    Ok(vec![("insert ns".into(), insert), ("lookup ns".into(), lookup)])
}
