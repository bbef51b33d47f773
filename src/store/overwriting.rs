//! Storing a result over whatever a key holds, with the events of a native store.
//!
//! The module API can give a key a value of another type only by deleting it first, and the server
//! then announces a new key.

use std::ffi::CStr;
use std::mem;

use super::conversion::store_natively;
use super::hooks;
use super::keyspace::Keyspace;
use super::muting::muting;
use super::set_type::LARGE_SET_BYTES;
use super::write_key::WriteKey;
use crate::ffi::events::Class;
use crate::ffi::{KeyKind, Str};
use sorted_set::SortedSet;

impl Keyspace<'_> {
    /// Replaces whatever a key holds, and its expiry. An empty set deletes it. Returns whether
    /// anything changed.
    pub fn replace(&mut self, index: usize, set: SortedSet, event: &CStr) -> bool {
        if set.is_empty() {
            return self.delete(index);
        }
        let main = self.main();
        self.overwrite(index, KeyKind::Cuckooset, event, |key| {
            if key.set().is_none() {
                return key.store(set);
            }
            let old = key.set_mut().map(|mut old| mem::replace(&mut *old, set));
            old.into_iter()
                .filter(|old| old.bytes() >= LARGE_SET_BYTES)
                .for_each(|old| (hooks::get().discard)(main, old));
            key.open().set_expiry(None);
        });
        true
    }

    /// The same with a native sorted set that is not empty.
    pub fn replace_natively(&mut self, index: usize, set: &SortedSet, event: &CStr) {
        self.overwrite(index, KeyKind::NativeSorted, event, |key| store_natively(key.open(), set));
    }

    /// The same with a list.
    pub fn replace_with_list(&mut self, index: usize, elements: &[Str<'_>], event: &CStr) -> bool {
        if elements.is_empty() {
            return self.delete(index);
        }
        self.overwrite(index, KeyKind::List, event, |key| {
            key.open().refill(|key| elements.iter().for_each(|&element| key.push_to_list(element)))
        });
        true
    }

    fn delete(&mut self, index: usize) -> bool {
        let deleted = Some(self.write_any(index))
            .filter(|key| key.kind() != KeyKind::Missing)
            .map(WriteKey::delete);
        deleted.map(|deleted| self.announce(index, deleted, &[])).is_some()
    }

    fn overwrite(
        &mut self,
        index: usize,
        new: KeyKind,
        event: &CStr,
        fill: impl FnOnce(&mut WriteKey<'_>),
    ) {
        let (context, name) = (self.context(), self.names()[index]);
        let mut key = self.write_any(index);
        let old = key.kind();
        // Clients may be blocked on a set whose members have all expired.
        if key.set().is_some_and(SortedSet::has_deadlines) {
            context.signal_ready(name);
        }
        if old == KeyKind::Missing || [old, new] == [KeyKind::Cuckooset; 2] {
            fill(&mut key);
        } else {
            muting(context, Class::NEW, || fill(&mut key));
        }
        let as_type = |kind| if kind == KeyKind::Cuckooset { KeyKind::NativeSorted } else { kind };
        let class = if new == KeyKind::List { Class::LIST } else { Class::SORTED_SET };
        let events = [
            (old != KeyKind::Missing).then_some((Class::OVERWRITTEN, c"overwritten")),
            (old != KeyKind::Missing && as_type(old) != as_type(new))
                .then_some((Class::TYPE_CHANGED, c"type_changed")),
            Some((class, event)),
        ];
        key.close().announce(
            context,
            name,
            events.into_iter().flatten().filter(|(class, _)| class.exists()),
        );
    }
}
