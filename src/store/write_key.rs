//! Changing a key, and telling the server what changed.

use std::ffi::CStr;

use super::former::withdrawn;
use super::hooks;
use crate::ffi::events::{self, Class};
use crate::ffi::{Context, Editing, KeyKind, OpenKey, Str, fault};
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
        let (context, name) = (self.key.context(), self.name);
        self.close().announce(context, name, [(Class::SORTED_SET, event)]);
    }

    /// The first half of a commit, for a command that has more to do before another module may hear of it.
    #[inline]
    pub fn close(self) -> Changed {
        // The server deletes a native set with its last member.
        let is_gone =
            self.set().map_or_else(|| self.kind() == KeyKind::Missing, SortedSet::is_empty);
        if is_gone {
            return self.delete();
        }
        self.make_appointment();
        self.key.close_changed();
        Changed { is_deleted: false }
    }

    pub(super) fn delete(mut self) -> Changed {
        self.key.unlink();
        self.key.close_changed();
        Changed { is_deleted: true }
    }

    #[inline]
    pub(super) fn make_appointment(&self) {
        if let Some(set) = self.set().filter(|set| set.has_deadlines()) {
            let context = self.key.context();
            hooks::make_appointment(context.main(), context.db(), self.name.bytes(), set);
        }
    }
}

/// A key whose change has yet to be announced.
#[must_use]
pub struct Changed {
    is_deleted: bool,
}

impl Changed {
    #[inline]
    pub(super) fn announce<'e>(
        self,
        context: Context<'_>,
        name: Str<'_>,
        changes: impl IntoIterator<Item = (Class, &'e CStr)>,
    ) {
        for (class, change) in changes {
            events::send(context, class, change, name);
        }
        if self.is_deleted {
            events::send(context, Class::GENERIC, c"del", name);
        }
        fault::panic_point("commit");
        (hooks::get().key_changed)(context, name);
    }
}
