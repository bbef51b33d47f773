//! Point lookups.
//!
//! A key that is present needs no descent. Its leaf is at one of the few depths that hold leaves,
//! so those are probed at once, and comparing the record proves the hit. Only a key that is not
//! found this way walks from the root.

use super::Shard;
use crate::access::{Access, Attempt};
use crate::hints::{each_name, find_name};
use crate::record::Record;
use crate::records::Plain;
use crate::records::Records;
use crate::table::{Fingerprint, Node};
use crate::techniques::LEAF_PROBE;

impl<R: Records> Shard<R> {
    #[inline(always)]
    pub(crate) fn lookup<'a, A: Access<'a>>(&'a self, key: &[u8]) -> Option<Record> {
        self.prefetch_leaf(key);
        if let Some(spread) = &self.spread {
            spread.prefetch_records(&self.records, self.suffix_of(key));
        }
        self.confirm::<A>(key, self.probe::<A>(key))
    }

    /// The suffix of `key`, and the depths to probe for it.
    #[inline]
    fn probe_plan<'k>(&self, key: &'k [u8]) -> (&'k [u8], u64) {
        let suffix = self.suffix_of(key);
        (suffix, if LEAF_PROBE { self.depths.of_leaves() } else { 0 })
    }

    /// The first stage of a lookup: starts to fetch the buckets that `probe` reads.
    #[inline]
    pub(crate) fn prefetch_leaf(&self, key: &[u8]) {
        let (suffix, depths) = self.probe_plan(key);
        each_name(*self.table.hasher(), suffix, depths, |name, _| {
            self.table.prefetch_first_home(name)
        });
    }

    /// The second stage: finds a record that is likely the key's, and starts to fetch it.
    #[inline(always)]
    pub(crate) fn probe<'a, A: Access<'a>>(&self, key: &[u8]) -> Option<Record> {
        let record = match self.probe_homes::<A, 0>(key) {
            Some(record) => record,
            None => self.probe_second_homes::<A>(key)?,
        };
        self.records.prefetch(record);
        Some(record)
    }

    #[inline(never)]
    fn probe_second_homes<'a, A: Access<'a>>(&self, key: &[u8]) -> Option<Record> {
        let (suffix, depths) = self.probe_plan(key);
        each_name(*self.table.hasher(), suffix, depths, |name, _| {
            self.table.prefetch_second_home(name)
        });
        self.probe_homes::<A, 1>(key)
    }

    #[inline(always)]
    fn probe_homes<'a, A: Access<'a>, const HOME: usize>(&self, key: &[u8]) -> Option<Record> {
        let (suffix, depths) = self.probe_plan(key);
        let (hasher, fingerprint) = (*self.table.hasher(), Fingerprint::of(key));
        let is_ours = |node: Node| node.is_leaf_with(fingerprint);
        let leaf = |name, _| self.table.peek::<A>(hasher.homes(name)[HOME], is_ours);
        find_name(hasher, suffix, depths, leaf).map(Node::max)
    }

    /// The last stage: returns the key's record, walking from the root if `candidate` is not it.
    #[inline(always)]
    pub(crate) fn confirm<'a, A: Access<'a>>(
        &'a self,
        key: &[u8],
        candidate: Option<Record>,
    ) -> Option<Record> {
        if let Some(record) = candidate
            && self.records.suffix(record).equals(self.suffix_of(key))
            && (!A::SHARED || self.records.version(record).is_settled())
        {
            return Some(record);
        }
        self.lookup_from_root::<A>(key)
    }

    #[inline(never)]
    fn lookup_from_root<'a, A: Access<'a>>(&'a self, key: &[u8]) -> Option<Record> {
        let suffix = self.suffix_of(key);
        A::run(|access| {
            self.prefetch_path(suffix);
            let node = self.follow(access, suffix, drop)?.step.node;
            access.validate()?;
            Ok(self.is_leaf_of(node, key).then(|| node.max()))
        })
    }

    #[inline]
    pub(super) fn is_leaf_of(&self, node: Node, key: &[u8]) -> bool {
        node.is_leaf_with(Fingerprint::of(key))
            && self.records.suffix(node.max()).equals(self.suffix_of(key))
    }
}

impl Shard<Plain> {
    /// Sets a record's value if `accept` takes the old one, which it returns. Returns `None` if
    /// the record has been removed.
    #[inline]
    pub(crate) fn replace_value<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        record: Record,
        value: u64,
        accept: impl Fn(u64) -> bool,
    ) -> Attempt<Option<u64>> {
        let (version, cell) = (self.records.version(record), self.records.value_cell(record));
        access.lock(version)?;
        let old = cell.get();
        if version.is_dead() || !accept(old) {
            return Ok(None);
        }
        access.validate()?;
        cell.set(value);
        Ok(Some(old))
    }
}
