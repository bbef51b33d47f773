//! Rebuilding from the keys of one shard, of which only those around a cut are read.

use std::ops::Range;

use super::RebuildInput;
use crate::directory::Fence;
use crate::key::shared_len;
use crate::record::Record;
use crate::records::{Records, Summary};
use crate::shard::{Choice, Shard, ShardSpec};

impl<R: Records> Choice<'_, R> {
    fn key(&self, index: usize) -> Vec<u8> {
        self.shard().key(self.entries()[index].record).to_vec()
    }
}

impl<R: Records> RebuildInput<R> for Choice<'_, R> {
    fn len(&self) -> usize {
        self.entries().len()
    }

    #[inline]
    fn sizes(&self, index: usize) -> (usize, usize) {
        (self.entries()[index].size.into(), 0)
    }

    fn work(&self) -> usize {
        self.shard().records().usage().live() * self.len() / self.shard().len().max(1)
    }

    /// Keys share least at the first byte in which any of them differ. So the cut is at one end of
    /// the run that has the middle key's byte there.
    fn best_cut(&self, candidates: Range<usize>) -> usize {
        let (first, middle) = (candidates.start - 1, candidates.start.midpoint(candidates.end));
        let at = shared_len(&self.key(first), &self.key(candidates.end - 1));
        let byte = |entry: &Summary| self.shard().key(entry.record).to_vec().get(at).copied();
        let (entries, own) =
            (&self.entries()[first..candidates.end], byte(&self.entries()[middle]));
        let ends = [
            entries.partition_point(|entry| byte(entry) < own),
            entries.partition_point(|entry| byte(entry) <= own),
        ];
        let cuts = ends.into_iter().map(|end| first + end).filter(|cut| candidates.contains(cut));
        cuts.min_by_key(|cut| cut.abs_diff(middle)).expect("the keys differ")
    }

    fn fence_before(&self, index: usize) -> Fence {
        let key = self.key(index);
        Fence::new(&key, shared_len(&self.key(index - 1), &key) + 1, None)
    }

    fn build(
        &self,
        run: Range<usize>,
        spec: &ShardSpec<'_>,
        placed: &mut Vec<Record>,
    ) -> Option<Shard<R>> {
        Choice::build(self, run, spec, placed)
    }

    #[inline]
    fn origins(&self, run: Range<usize>) -> impl Iterator<Item = (u32, u32, Record)> + Clone {
        let number = self.shard().number();
        self.entries()[run].iter().map(move |entry| (entry.tag, number, entry.record))
    }
}
