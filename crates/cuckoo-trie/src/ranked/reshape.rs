//! Growing and replacing a ranked trie's shards.

use std::ops::Range;

use super::{Handle, Move, RankedTrie};
use crate::directory::Shards;
use crate::rebuild::{self, Batch, Growth, MAX_WEIGHT, RebuildInput, RebuildSpec, Rebuilt};
use crate::record::Record;
use crate::records::{Layout, Style};
use crate::shard::{Shard, Shortage};

/// May change a rebuild's entries, and names the one whose new handle is wanted.
type Edit<'a, L> = dyn Fn(&mut Batch<'_, L>) -> (Option<usize>, Growth) + 'a;

impl<L: Layout> RankedTrie<L> {
    /// Ends a shortage without moving any entry, or returns false if it takes a rebuild.
    #[cold]
    pub(super) fn grow(&mut self, number: u32, shortage: Shortage) -> bool {
        let copied =
            self.shards.resize(number, |shard| shard.grow(shortage, self.rebuilder.limits()));
        self.rebuilder.count_copied(copied.unwrap_or(0));
        self.move_step();
        copied.is_some()
    }

    /// Rebuilds shard `index` before a new key, which is then likely to fit. Returns false, with
    /// nothing done, if that would have to read its keys.
    #[cold]
    pub(super) fn rebuild_for(&mut self, index: usize, key: &[u8]) -> bool {
        let shard = self.shards.at(index).expect("the shard is there");
        let growth = match shard.rank(key).0 {
            0 => Growth::At(0),
            rank if rank == shard.len() => Growth::At(rank - 1),
            _ => Growth::Anywhere,
        };
        self.excerpt(index, |_| true, growth)
    }

    /// Rebuilds shard `index` with a new key, and returns its handle.
    #[cold]
    pub(super) fn rebuild_admitting(&mut self, index: usize, key: &[u8], value: u64) -> Handle {
        let handle = self.rebuild(index..index + 1, &mut |_, _| true, &|batch| {
            let at = batch.admit(key, value).expect("the key is new");
            (Some(at), Growth::after_insert(at, batch.len()))
        });
        handle.expect("the key was admitted")
    }

    /// Rebuilds the shard of an entry, which gets `value`, and returns its new handle.
    #[cold]
    pub(super) fn rebuild_around(&mut self, handle: Handle, value: u64) -> Handle {
        let index = self.shards.place_of(handle.shard()).index;
        let handle = self.rebuild(index..index + 1, &mut |_, _| true, &|batch| {
            (
                batch.index_of(handle.record()).inspect(|&at| batch.set_value(at, value)),
                Growth::Anywhere,
            )
        });
        handle.expect("the handle is stale")
    }

    /// Rebuilds the shards of `span` with the entries that `keeps` accepts. It is asked in key order,
    /// of the first shard and the last alone: any between them are dropped.
    pub(super) fn rebuild_keeping(
        &mut self,
        span: Range<usize>,
        mut keeps: impl FnMut(usize, Record) -> bool,
        growth: Growth,
    ) {
        let first = span.start;
        if span.len() > 1 || !self.excerpt(first, |record| keeps(first, record), growth) {
            self.rebuild(span, &mut keeps, &|_| (None, growth));
        }
    }

    /// Rebuilds a shard with the trie's present codec, and with room for tags if it has any.
    pub(super) fn restyle(&mut self, number: u32) {
        let index = self.shards.place_of(number).index;
        self.rebuild_keeping(index..index + 1, |_, _| true, Growth::Nowhere);
    }

    /// Splits the shard that now has this number, if a rebuild would.
    pub(super) fn split_if_heavy(&mut self, number: u32) {
        let shard = self.shards.get(number as usize);
        if shard.is_some_and(|shard| {
            shard.len() > 1 && shard.weight(self.rebuilder.limits()) > MAX_WEIGHT
        }) {
            let index = self.shards.place_of(number).index;
            self.rebuild_keeping(index..index + 1, |_, _| true, Growth::Anywhere);
        }
    }

    /// Merges a shard from which keys have been removed if it is light, and else drops its garbage if
    /// that pays.
    #[cold]
    pub(super) fn tidy(&mut self, index: usize) {
        let partner = self.rebuilder.partner(&self.shards, index);
        let is_alone = self.shards.count() == 1;
        if partner.is_some()
            || self.shards.at(index).is_some_and(|shard| shard.is_wasteful(is_alone))
        {
            self.rebuild_keeping(rebuild::span(index, partner), |_, _| true, Growth::Nowhere);
            self.move_step();
        }
    }

    /// Rebuilds one shard with the entries that `keeps` accepts, if that can be done without reading
    /// their keys. Returns whether it did.
    fn excerpt(&mut self, index: usize, keeps: impl FnMut(Record) -> bool, growth: Growth) -> bool {
        let old = self.shards.hold(index);
        if old.has_long_keys() {
            return false;
        }
        let style = self.packer.style_after(old.records().style());
        self.replace(index..index + 1, &old.choose(keeps), (&style, growth), None);
        // The pool learns of the old shard's memory only now.
        drop(old);
        self.look_for_misplaced();
        true
    }

    fn rebuild(
        &mut self,
        span: Range<usize>,
        keeps: &mut dyn FnMut(usize, Record) -> bool,
        edit: &Edit<'_, L>,
    ) -> Option<Handle> {
        let ends = span.clone().step_by((span.len() - 1).max(1));
        let old: Vec<_> = ends.map(|index| (index, self.shards.hold(index))).collect();
        let largest = old.iter().map(|(_, shard)| &**shard).max_by_key(|shard| shard.len());
        let style = self.packer.style_after(largest.map(Shard::records).and_then(L::style));
        let mut batch = Batch::default();
        for (index, shard) in &old {
            batch.read(shard, style.has_tags || !L::PACKS, |record| keeps(*index, record));
        }
        let (followed, growth) = edit(&mut batch);
        let followed = self.replace(span, &batch, (&style, growth), followed);
        drop(batch);
        drop(old);
        self.look_for_misplaced();
        followed
    }

    /// Puts shards made of `input` in place of those of `span`, and returns the handle of the entry
    /// that is `followed`.
    fn replace(
        &mut self,
        span: Range<usize>,
        input: &impl RebuildInput<L>,
        (style, growth): (&Style, Growth),
        followed: Option<usize>,
    ) -> Option<Handle> {
        let fence = self.shards.fence(span.start).expect("the shard is there");
        let spec = RebuildSpec { fence, end: self.shards.fence(span.end), style, growth };
        let Rebuilt { shards, records } = self.rebuilder.rebuild(input, &spec);
        let (mut start, mut handle) = (0, None);
        for (number, len) in self.shards.replace(span, shards) {
            let run = start..start + len;
            if style.has_tags || !L::PACKS {
                self.note_moves(input.origins(run.clone()), number, &records[run.clone()]);
            }
            let own = followed.filter(|index| run.contains(index));
            (start, handle) = (run.end, own.map(|at| Handle::new(number, records[at])).or(handle));
        }
        handle
    }

    /// For entries with these tags and origins, which now have `records` in shard `number`.
    fn note_moves(
        &mut self,
        origins: impl Iterator<Item = (u32, u32, Record)> + Clone,
        number: u32,
        records: &[Record],
    ) {
        let moves = origins.zip(records).map(|((tag, shard, from), &to)| Move {
            tag,
            from: Handle::new(shard, from),
            to: Handle::new(number, to),
        });
        // A list of known length is quicker to fill.
        match moves.clone().all(|moved| moved.tag != 0) {
            true => self.moves.extend(moves),
            false => self.moves.extend(moves.filter(|moved| moved.tag != 0)),
        }
    }
}
