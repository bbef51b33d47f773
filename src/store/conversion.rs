//! Turning a native sorted set into a cuckooset, or back, in one step.

use super::keyspace::{Keyspace, OtherType};
use super::write_key::WriteKey;
use crate::ffi::{KeyKind, OpenKey};
use sorted_set::{Direction, Range, SortedSet};

impl Keyspace<'_> {
    /// Opens a key for a change of type. It is `None` if it is missing or has the other type already.
    fn open_to_convert(
        &mut self,
        index: usize,
        from: KeyKind,
    ) -> Result<Option<WriteKey<'_>>, OtherType> {
        let mut key = self.write_any(index);
        match key.open().kind() {
            kind if kind == from => Ok(Some(key)),
            KeyKind::Missing | KeyKind::Cuckooset | KeyKind::NativeSorted => Ok(None),
            _ => Err(OtherType),
        }
    }

    /// Turns a native sorted set into the set that `build` makes of it. Returns the key, to be
    /// committed, or `None` if it is missing or ours already.
    pub fn import<E: From<OtherType>>(
        &mut self,
        index: usize,
        build: impl FnOnce(&OpenKey<'_>) -> Result<SortedSet, E>,
    ) -> Result<Option<WriteKey<'_>>, E> {
        let Some(mut key) = self.open_to_convert(index, KeyKind::NativeSorted)? else {
            return Ok(None);
        };
        let set = build(key.open())?;
        keeping_expiry(&mut key, |key| key.store(set));
        Ok(Some(key))
    }

    /// Turns our set into a native one. Returns the key, to be committed, or `None` if it is
    /// missing or native already.
    pub fn export(&mut self, index: usize) -> Result<Option<WriteKey<'_>>, OtherType> {
        let Some(mut key) = self.open_to_convert(index, KeyKind::Cuckooset)? else {
            return Ok(None);
        };
        let set = key.set_mut().map(|mut set| std::mem::take(&mut *set)).unwrap_or_default();
        keeping_expiry(&mut key, |key| store_natively(key.open(), &set));
        Ok(Some(key))
    }
}

pub(super) fn store_natively(key: &mut OpenKey<'_>, set: &SortedSet) {
    let mut buffer = Vec::new();
    key.refill(|key| {
        // A skip list takes members fastest at its head.
        for (member, score) in set.select(&Range::first(usize::MAX, Direction::Reverse)) {
            key.add_natively(member.joined(&mut buffer), score);
        }
    });
}

fn keeping_expiry(key: &mut WriteKey<'_>, replace: impl FnOnce(&mut WriteKey<'_>)) {
    let expiry = key.open().expiry();
    replace(key);
    key.open().set_expiry(expiry);
}
