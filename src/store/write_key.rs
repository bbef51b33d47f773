//! Changing a key, and telling the server what changed.

use std::ffi::CStr;

use super::former::withdrawn;
use super::hooks;
use crate::ffi::events::{self, Class};
use crate::ffi::{Editing, KeyKind, OpenKey, Str, fault};
use sorted_set::SortedSet;

/// A key open for writing. After a change it must be committed.
pub struct WriteKey<'a> {
    key: OpenKey<'a>,
    name: Str<'a>,
}

impl<'a> WriteKey<'a> {
    #[inline]
    pub(super) fn new(key: OpenKey<'a>, name: Str<'a>) -> Self {
        Self { key, name }
    }

    #[inline]
    pub(super) fn open(&mut self) -> &mut OpenKey<'a> {
        &mut self.key
    }

    pub(super) fn key(&self) -> &OpenKey<'a> {
        &self.key
    }

    pub fn kind(&self) -> KeyKind {
        self.key.kind()
    }

    #[inline]
    pub fn set(&self) -> Option<&SortedSet> {
        self.key.set()
    }

    #[inline]
    pub fn set_mut(&mut self) -> Option<Editing<'_>> {
        self.key.set_mut()
    }

    /// Gives the key a new value, and no expiry.
    pub(super) fn store(&mut self, set: SortedSet) {
        withdrawn::note_arrival(self.key.context().main(), self.name.bytes());
        self.key.store(set);
    }

    /// The key's set, made empty if the key does not exist. The caller goes on to add to it.
    #[inline]
    pub fn set_or_new(&mut self) -> Editing<'_> {
        if self.set().is_none() {
            self.store(SortedSet::default());
        }
        self.set_mut().expect("the key has just been given a set")
    }

    /// Reports a change to watchers and subscribers, and deletes the key if its set is now empty.
    /// The reply comes after this, since on Valkey a module that hears of the change may hold it back.
    #[inline]
    pub fn commit(self, event: &CStr) {
        self.commit_all(&[event]);
    }

    /// Commits several changes, each with its event.
    #[inline]
    pub fn commit_all(self, events: &[&CStr]) {
        let is_empty = self.set().is_some_and(SortedSet::is_empty);
        self.finish(events.iter().map(|&event| (Class::SORTED_SET, event)), is_empty);
    }

    pub(super) fn delete(self, events: &[&CStr]) {
        self.finish(events.iter().map(|&event| (Class::SORTED_SET, event)), true);
    }

    #[inline]
    pub(super) fn make_appointment(&self) {
        if let Some(set) = self.set().filter(|set| set.has_deadlines()) {
            let context = self.key.context();
            hooks::make_appointment(context.main(), context.db(), self.name.bytes(), set);
        }
    }

    #[inline]
    pub(super) fn finish<'e>(
        self,
        changes: impl Iterator<Item = (Class, &'e CStr)>,
        deletes: bool,
    ) {
        self.make_appointment();
        let Self { mut key, name } = self;
        let context = key.context();
        if deletes {
            key.unlink();
        }
        key.close_changed();
        for (class, change) in changes {
            events::send(context, class, change, name);
        }
        if deletes {
            events::send(context, Class::GENERIC, c"del", name);
        }
        fault::panic_point("commit");
        (hooks::get().key_changed)(context, name);
    }
}
