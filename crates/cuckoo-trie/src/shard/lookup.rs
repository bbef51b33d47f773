//! Point lookups.
//!
//! A key that is present needs no descent. Its leaf is at one of the few depths that hold leaves,
//! so those are probed at once, and comparing the record proves the hit. Only a key that is not
//! found this way walks from the root. Walking every time would make lookups up to 25% slower.
//!
//! This path, from the directory on, is forced inline. In a build without a profile, lookups otherwise
//! take 8% longer.

use super::Shard;
use crate::access::{Access, Attempt};
use crate::hints::{each_name, each_prefix, find_name};
use crate::record::Record;
use crate::records::Plain;
use crate::records::Records;
use crate::table::{Fingerprint, Home, Homes, Node};

impl<R: Records> Shard<R> {
    /// It hashes the key twice. Listing the buckets would take more instructions for most keys, and the
    /// processor would overlap this lookup less with the next.
    #[inline(always)]
    pub(crate) fn lookup<'a, A: Access<'a>>(&'a self, key: &[u8]) -> Option<Record> {
        let (hasher, suffix, depths) =
            (*self.table.hasher(), self.suffix_of(key), self.depths.of_leaves());
        each_name(hasher, suffix, depths, |name, _| self.table.prefetch_first_home(name));
        self.prefetch_likely_records(suffix);
        let fingerprint = Fingerprint::of(key);
        let probe = |name, _| self.leaf_at::<A>(hasher.primary(name), fingerprint);
        let candidate =
            find_name(hasher, suffix, depths, probe).or_else(|| self.probe_second_homes::<A>(key));
        self.confirm::<A>(key, candidate.inspect(|&record| self.records.prefetch(record)))
    }

    #[inline]
    fn leaf_at<'a, A: Access<'a>>(&self, home: Home, fingerprint: Fingerprint) -> Option<Record> {
        self.table.peek::<A>(home, |node| node.is_leaf_with(fingerprint)).map(Node::max)
    }

    /// The first stage of a lookup in a batch: lists the buckets that `probe` reads, and starts to
    /// fetch them.
    #[inline]
    pub(crate) fn prefetch_leaf(&self, key: &[u8], homes: &mut Homes) {
        let hasher = *self.table.hasher();
        homes.clear();
        each_prefix(hasher, self.suffix_of(key), self.depths.of_leaves(), |name, holds_leaves| {
            homes.push_if(holds_leaves, hasher.primary(name))
        });
        homes.iter().for_each(|home| self.table.prefetch_home(home));
    }

    /// The second stage: finds a record that is likely the key's, and starts to fetch it.
    #[inline]
    pub(crate) fn probe<'a, A: Access<'a>>(&self, key: &[u8], homes: &Homes) -> Option<Record> {
        let fingerprint = Fingerprint::of(key);
        let first = homes.iter().find_map(|home| self.leaf_at::<A>(home, fingerprint));
        let record = first.or_else(|| self.probe_second_homes::<A>(key))?;
        self.records.prefetch(record);
        Some(record)
    }

    #[inline(never)]
    fn probe_second_homes<'a, A: Access<'a>>(&self, key: &[u8]) -> Option<Record> {
        let (hasher, suffix, depths) =
            (*self.table.hasher(), self.suffix_of(key), self.depths.of_leaves());
        each_name(hasher, suffix, depths, |name, _| self.table.prefetch_second_home(name));
        let fingerprint = Fingerprint::of(key);
        let probe = |name, _| self.leaf_at::<A>(hasher.homes(name)[1], fingerprint);
        find_name(hasher, suffix, depths, probe)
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
