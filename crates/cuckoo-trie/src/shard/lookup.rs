//! Point lookups.
//!
//! A key that is present needs no descent. Its leaf is at one of the few depths that hold leaves,
//! so those are probed at once, and comparing the record proves the hit. Only a key that is not
//! found this way walks from the root.

use super::Shard;
use crate::access::{Access, Attempt};
use crate::hints::each_prefix;
use crate::record::Record;
use crate::records::Plain;
use crate::records::Records;
use crate::table::{Fingerprint, Home, Homes, Node};
use crate::techniques::LEAF_PROBE;

impl<R: Records> Shard<R> {
    #[inline(always)]
    pub(crate) fn lookup<'a, A: Access<'a>>(&'a self, key: &[u8]) -> Option<Record> {
        let mut homes = Homes::default();
        self.prefetch_leaf(key, &mut homes);
        if let Some(spread) = &self.spread {
            spread.prefetch_records(&self.records, self.suffix_of(key));
        }
        self.confirm::<A>(key, self.probe::<A>(key, &homes))
    }

    /// The first stage of a lookup: finds the buckets that `probe` reads, and starts to fetch them.
    #[inline(always)]
    pub(crate) fn prefetch_leaf(&self, key: &[u8], homes: &mut Homes) {
        let depths = if LEAF_PROBE { self.depths.of_leaves() } else { 0 };
        let hasher = *self.table.hasher();
        homes.clear();
        each_prefix(hasher, self.suffix_of(key), depths, |name, holds_leaves| {
            homes.push_if(holds_leaves, hasher.primary(name))
        });
        homes.iter().for_each(|home| self.table.prefetch_home(home));
    }

    /// The second stage: finds a record that is likely the key's, and starts to fetch it.
    #[inline(always)]
    pub(crate) fn probe<'a, A: Access<'a>>(&self, key: &[u8], homes: &Homes) -> Option<Record> {
        let record = match self.probe_homes::<A>(key, homes.iter()) {
            Some(record) => record,
            None => self.probe_second_homes::<A>(key, homes)?,
        };
        self.records.prefetch(record);
        Some(record)
    }

    #[inline(never)]
    fn probe_second_homes<'a, A: Access<'a>>(&self, key: &[u8], first: &Homes) -> Option<Record> {
        let hasher = *self.table.hasher();
        let homes = first.iter().map(|home| hasher.alternate(home));
        homes.clone().for_each(|home| self.table.prefetch_home(home));
        self.probe_homes::<A>(key, homes)
    }

    #[inline(always)]
    fn probe_homes<'a, A: Access<'a>>(
        &self,
        key: &[u8],
        mut homes: impl Iterator<Item = Home>,
    ) -> Option<Record> {
        let fingerprint = Fingerprint::of(key);
        let is_ours = |node: Node| node.is_leaf_with(fingerprint);
        homes.find_map(|home| self.table.peek::<A>(home, is_ours)).map(Node::max)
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
