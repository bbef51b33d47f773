//! A command's keys.
//!
//! They are named by their index among its arguments. Any number can be open for reading, or one for
//! writing, so a key given twice is never both borrowed and changed.

use std::ffi::CStr;
use std::mem;

use super::place::Place;
use super::set_type::LARGE_SET_BYTES;
use super::write_key::WriteKey;
use super::{hooks, settings};
use crate::ffi::{Context, KeyKind, MainThread, OpenKey, Str, fault};
use sorted_set::{Settings, SortedSet};

/// A key holds something other than a cuckooset.
pub struct OtherType;

pub struct Keyspace<'a> {
    context: Context<'a>,
    names: &'a [Str<'a>],
}

/// A key that holds a set or nothing, open for reading.
pub struct ReadKey<'a>(OpenKey<'a>);

impl<'a> ReadKey<'a> {
    #[inline]
    pub(super) fn of(key: OpenKey<'a>) -> Result<Self, OtherType> {
        set_or_nothing(key).map(Self)
    }

    #[inline]
    pub fn set(&self) -> Option<&SortedSet> {
        self.0.set()
    }
}

#[inline]
fn set_or_nothing(key: OpenKey<'_>) -> Result<OpenKey<'_>, OtherType> {
    matches!(key.kind(), KeyKind::Cuckooset | KeyKind::Missing).then_some(key).ok_or(OtherType)
}

impl<'a> Keyspace<'a> {
    /// `names` are the command's name and its arguments.
    #[inline]
    pub fn new(context: Context<'a>, names: &'a [Str<'a>]) -> Self {
        Self { context, names }
    }

    #[inline]
    pub fn context(&self) -> Context<'a> {
        self.context
    }

    #[inline]
    pub fn main(&self) -> MainThread {
        self.context.main()
    }

    #[inline]
    pub fn names(&self) -> &'a [Str<'a>] {
        self.names
    }

    pub fn place(&self, index: usize) -> Place {
        Place::new(self.context, self.names[index])
    }

    /// The settings for the set under this key.
    #[inline]
    pub fn settings(&self, index: usize) -> Settings {
        settings::for_key(self.main(), self.names[index].bytes())
    }

    /// Opens a key of any type, which counts as a use, and as a hit or a miss.
    #[inline]
    pub fn read_any(&self, index: usize) -> OpenKey<'_> {
        OpenKey::read(self.context, self.names[index])
    }

    /// The same, without it counting for anything.
    pub fn peek(&self, index: usize) -> OpenKey<'_> {
        OpenKey::peek(self.context, self.names[index])
    }

    pub fn kind(&self, index: usize) -> KeyKind {
        self.peek(index).kind()
    }

    pub fn exists(&self, index: usize) -> bool {
        self.kind(index) != KeyKind::Missing
    }

    pub fn holds_cuckooset(&self, index: usize) -> bool {
        self.peek(index).set().is_some()
    }

    #[inline]
    pub fn read(&self, index: usize) -> Result<ReadKey<'_>, OtherType> {
        ReadKey::of(self.read_any(index))
    }

    /// Opens a key that holds a set or nothing.
    #[inline]
    pub fn write(&mut self, index: usize) -> Result<WriteKey<'_>, OtherType> {
        fault::panic_point("open");
        let name = self.names[index];
        Ok(WriteKey::new(set_or_nothing(OpenKey::write(self.context, name))?, name))
    }

    pub(super) fn write_any(&mut self, index: usize) -> WriteKey<'_> {
        WriteKey::new(OpenKey::write(self.context, self.names[index]), self.names[index])
    }

    /// Replaces whatever a key holds, and its expiry. An empty set deletes it. Returns whether
    /// anything changed.
    pub fn replace(&mut self, index: usize, set: SortedSet, event: &CStr) -> bool {
        let main = self.main();
        let mut key = self.write_any(index);
        if set.is_empty() {
            let existed = key.open().kind() != KeyKind::Missing;
            if existed {
                key.delete();
            }
            return existed;
        }
        // In place where it can, since the server takes a new value for a new key and says so.
        if key.set().is_none() {
            key.store(set);
        } else if let old = mem::replace(&mut *key.set_or_new(), set)
            && old.bytes() >= LARGE_SET_BYTES
        {
            (hooks::get().discard)(main, old);
        }
        key.open().set_expiry(None);
        key.commit(event);
        true
    }
}
