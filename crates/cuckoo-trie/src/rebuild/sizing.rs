//! Cutting a batch into shards, and choosing how much room each gets.

use std::ops::Range;

use super::{Rebuilder, Rebuilt};
use crate::Options;
use crate::memory::{Block, LINE_BYTES, SLOTS, WORD_BYTES};
use crate::shard::{
    self, Item, Layout, MAX_INLINE_KEY, MAX_LEAVES, MIN_RECORD_WORDS, NodeCost, Shard,
};

/// A percentage of a shard's room.
#[derive(Clone, Copy)]
pub(super) struct Fill(pub(super) usize);

impl Fill {
    pub(super) fn of(self, bytes: usize) -> usize {
        bytes * self.0 / 100
    }
}

/// The fill of shards that are not expected to get more keys.
const PACKED: Fill = Fill(94);
/// A piece smaller than this is made to measure even when the trie uses chunks.
const POOLED_FROM: Fill = Fill(37);
/// A cut moves by up to one part in this many of its piece, to where keys share least.
const CUT_LEEWAY: usize = 48;
const MIN_BUCKETS: usize = 2;

// No shard has room for more keys than a node can count.
const _: () = assert!(
    (MAX_LEAVES + 1) * (MIN_RECORD_WORDS * WORD_BYTES + LINE_BYTES / SLOTS)
        > Options::MAX_SHARD_BYTES
);

/// A run of items that is to be one shard.
pub(super) struct Piece {
    items: Range<usize>,
    outlook: Outlook,
}

#[derive(Clone, Copy, PartialEq)]
enum Outlook {
    /// Keys have moved past it.
    Settled,
    Ordinary,
    /// Keys are arriving in order at its edge.
    Growing,
}

/// The room that a run of items needs.
struct Need {
    prefix_len: usize,
    arena_words: usize,
    buckets: usize,
    spilled_bytes: usize,
}

impl Need {
    fn block_bytes(&self) -> usize {
        self.arena_words * WORD_BYTES + (self.buckets + 1) * LINE_BYTES
    }

    /// Its size on the scale of a full shard, by whichever limit it is nearest to.
    fn weight(&self) -> usize {
        self.block_bytes().max(self.spilled_bytes / super::SPILLED_PER_SHARD_BYTE)
    }
}

pub(super) struct Sizing<'a> {
    rebuilder: &'a Rebuilder,
    items: &'a [Item<'a>],
    lengths: Vec<u32>,
    node_totals: Vec<NodeCost>,
    full_bytes: usize,
}

impl<'a> Sizing<'a> {
    pub(super) fn new(rebuilder: &'a Rebuilder, items: &'a [Item<'a>]) -> Self {
        Self {
            rebuilder,
            items,
            lengths: items.iter().map(|item| item.key.len() as u32).collect(),
            node_totals: shard::node_costs(items),
            full_bytes: rebuilder.pool.shard_bytes(),
        }
    }

    /// The table's load when the arena is full. The fuller it is, the more nodes are in their second
    /// bucket, and the more inserts relocate. A ranked trie accepts that to save memory.
    fn table_load(&self) -> Fill {
        if self.rebuilder.ranked { Fill(88) } else { Fill(66) }
    }

    fn need(&self, run: Range<usize>) -> Need {
        let prefix_len = match &self.items[run.clone()] {
            [first, .., last] => first.key.shared_len(&last.key).min(MAX_INLINE_KEY),
            _ => 0,
        };
        let lengths = self.lengths[run.clone()].iter().map(|&len| len as usize);
        let (record_words, spilled_bytes) = lengths.fold((0, 0), |(words, spilled), len| {
            (words + shard::record_words(len, prefix_len), spilled + shard::spilled_bytes(len))
        });
        let (before, after) = (self.node_totals[run.start], self.node_totals[run.end]);
        // The root is extra, and may be wide.
        let nodes = (after.nodes - before.nodes) as usize + 1;
        let wide_branches = (after.wide_branches - before.wide_branches) as usize + 1;
        Need {
            prefix_len,
            arena_words: Layout::words_needed(record_words, wide_branches, self.rebuilder.ranked),
            buckets: (nodes * 100).div_ceil(self.table_load().0 * SLOTS).max(MIN_BUCKETS),
            spilled_bytes,
        }
    }

    fn fits(&self, run: Range<usize>, fill: Fill) -> bool {
        run.len() <= 1 || self.need(run).weight() <= fill.of(self.full_bytes)
    }

    /// The pieces for a rebuild. `arrival` is the index of the key that caused it.
    pub(super) fn pieces(&self, arrival: Option<usize>) -> Vec<Piece> {
        let (len, max_fill) = (self.items.len(), self.rebuilder.max_fill());
        let piece = |items, outlook| Piece { items, outlook };
        if self.fits(0..len, max_fill) {
            let is_at_edge = arrival.is_some_and(|index| index == 0 || index == len - 1);
            return vec![piece(
                0..len,
                if is_at_edge { Outlook::Growing } else { Outlook::Ordinary },
            )];
        }
        // Keys that arrive in order never come back, so what they leave behind can be full.
        if arrival == Some(len - 1) {
            let cut = self.packed_end(0..len - 1);
            return vec![piece(0..cut, Outlook::Settled), piece(cut..len, Outlook::Growing)];
        }
        if arrival == Some(0) {
            let cut = first_where(1..len, |start| self.fits(start..len, PACKED));
            let cut = self.best_cut(cut..len.min(cut + 1 + (len - cut) / CUT_LEEWAY));
            return vec![piece(0..cut, Outlook::Growing), piece(cut..len, Outlook::Settled)];
        }
        let halves = self.even_runs(0..len, 2);
        let weight: usize = halves.iter().map(|run| self.need(run.clone()).weight()).sum();
        let count = weight.div_ceil(max_fill.of(self.full_bytes));
        let runs = if count <= 2 { halves } else { self.even_runs(0..len, count) };
        runs.into_iter().map(|run| piece(run, Outlook::Ordinary)).collect()
    }

    /// The pieces for a bulk load: each as full as it may be.
    pub(super) fn packed_pieces(&self) -> Vec<Piece> {
        let mut pieces = Vec::new();
        let mut rest = 0..self.items.len();
        while !self.fits(rest.clone(), PACKED) {
            let cut = self.packed_end(rest.start..rest.end - 1);
            pieces.push(Piece { items: rest.start..cut, outlook: Outlook::Settled });
            rest.start = cut;
        }
        pieces.push(Piece { items: rest, outlook: Outlook::Settled });
        pieces
    }

    /// Where a packed piece from the start of `run` ends. An item must follow `run`.
    fn packed_end(&self, run: Range<usize>) -> usize {
        let end = first_where(run.start + 1..run.end, |end| !self.fits(run.start..end + 1, PACKED));
        self.best_cut(end - (end - run.start) / CUT_LEEWAY..end + 1)
    }

    /// Cuts `run`, of two items or more, into up to `count` runs of about equal length.
    fn even_runs(&self, run: Range<usize>, count: usize) -> Vec<Range<usize>> {
        let count = count.min(run.len());
        let leeway = run.len() / count / CUT_LEEWAY;
        let cuts = (1..count).map(|index| {
            let cut = run.start + run.len() * index / count;
            self.best_cut(cut - leeway..cut + leeway + 1)
        });
        let mut start = run.start;
        cuts.chain([run.end]).map(|end| std::mem::replace(&mut start, end)..end).collect()
    }

    /// The cut that gives the shortest fence, and so the longest prefixes on both sides.
    fn best_cut(&self, candidates: Range<usize>) -> usize {
        candidates.rev().min_by_key(|&cut| self.items[cut].shared).expect("there is a candidate")
    }

    /// Builds a piece as one shard if it can, and as several if it must.
    ///
    /// Each failure brings a new seed and more room, and at last halves the piece. One key always
    /// fits, so this ends.
    pub(super) fn build(&self, piece: Piece, rebuilt: &mut Rebuilt) {
        let mut need = self.need(piece.items.clone());
        while piece.items.len() <= 1 || need.weight() <= PACKED.of(self.full_bytes) {
            let built = rebuilt.records.len();
            let items = &self.items[piece.items.clone()];
            if let Some(mut shard) =
                Shard::build(items, self.layout(&need, piece.outlook), &mut rebuilt.records)
            {
                if piece.items.start > 0 {
                    shard.fence = items[0].key.first_bytes(items[0].shared as usize + 1);
                }
                return rebuilt.shards.push(shard);
            }
            rebuilt.records.truncate(built);
            need.buckets += need.buckets / 8 + 1;
            need.arena_words += need.arena_words / 8;
        }
        for items in self.even_runs(piece.items, 2) {
            self.build(Piece { items, outlook: Outlook::Ordinary }, rebuilt);
        }
    }

    fn layout(&self, need: &Need, outlook: Outlook) -> Layout {
        let (pool, ranked) = (&self.rebuilder.pool, self.rebuilder.ranked);
        let needed = need.block_bytes();
        let is_big = needed >= POOLED_FROM.of(self.full_bytes) || outlook == Outlook::Growing;
        let bytes = match outlook {
            _ if is_big && pool.is_pooling() => self.full_bytes,
            Outlook::Settled => size_class(needed + needed / 16),
            _ if ranked => size_class(needed + needed / 7 + 128),
            _ => size_class(needed * 2),
        };
        let bytes = bytes.min(self.full_bytes).max(needed);
        // The table and the arena share the spare room so that they fill up together.
        let spare_words =
            ((bytes - needed) as u64 * need.arena_words as u64 / needed as u64) as usize;
        let arena_words = need.arena_words + spare_words;
        debug_assert!(Block::buckets_beside(bytes, arena_words) >= MIN_BUCKETS);
        Layout {
            lease: pool.lease(bytes),
            arena_words,
            prefix_len: need.prefix_len,
            seed: self.rebuilder.next_seed(),
            ranked,
        }
    }
}

/// Rounds up to one of four sizes per doubling, as common allocators do, so that none is wasted.
fn size_class(bytes: usize) -> usize {
    bytes.next_multiple_of(1 << (bytes.ilog2() - 2))
}

/// The first number in `range` that passes `test`, which all later ones do, or the range's end.
fn first_where(mut range: Range<usize>, test: impl Fn(usize) -> bool) -> usize {
    while !range.is_empty() {
        let middle = range.start.midpoint(range.end);
        if test(middle) { range.end = middle } else { range.start = middle + 1 }
    }
    range.start
}
