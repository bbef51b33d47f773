//! Opening keys, and telling the server what changed in them.
//!
//! Keys are named by their index among the command's arguments. Any number can be open for reading,
//! or one for writing, so a key given twice is never both borrowed and changed.

use std::ffi::{CStr, c_int};
use std::marker::PhantomData;
use std::mem;

use redis_module::raw::{self, RedisModuleKey, RedisModuleString};

use super::data_type::{LARGE_SET_BYTES, set_type};
use super::place::Place;
use super::string::bytes_of;
use super::value::{Editing, Value};
use super::{Context, Error, blocking, config, fault, upkeep, workers};
use sorted_set::{Settings, SortedSet};

pub(super) const WRONG_TYPE: Error =
    Error::Borrowed("WRONGTYPE Operation against a key holding the wrong kind of value");

pub struct Keyspace<'a> {
    pub(super) context: Context,
    pub(super) names: &'a [*mut RedisModuleString],
}

/// An open key of any type. Null stands for one that does not exist and was opened for reading.
pub(super) struct OpenKey<'a>(pub(super) *mut RedisModuleKey, PhantomData<&'a ()>);

impl OpenKey<'_> {
    /// Opens a key, whose name is live, without that counting as a use, a hit or a miss.
    pub(super) fn peek(context: Context, name: *mut RedisModuleString) -> Self {
        let mode =
            raw::REDISMODULE_READ | raw::REDISMODULE_WRITE | raw::REDISMODULE_OPEN_KEY_NOTOUCH;
        // SAFETY: the context and the name are live.
        Self(unsafe { api!(RedisModule_OpenKey)(context.0, name, mode as c_int) }, PhantomData)
    }

    /// One of the `REDISMODULE_KEYTYPE` values.
    #[inline]
    pub(super) fn kind(&self) -> isize {
        // SAFETY: the key is open or null, which the server takes as empty.
        unsafe { api!(RedisModule_KeyType)(self.0) as isize }
    }

    /// The key's set, or `None` if the key does not exist.
    #[inline]
    pub(super) fn set(&self) -> Result<Option<Value>, Error> {
        // SAFETY: the key is open or null, and the server gives no type for anything but a module's.
        if unsafe { api!(RedisModule_ModuleTypeGetType)(self.0) } == set_type() {
            // SAFETY: the value is ours. Its holder keeps the key open, and no other key is written
            // while one is open.
            return Ok(Some(unsafe { Value::at(api!(RedisModule_ModuleTypeGetValue)(self.0)) }));
        }
        if self.kind() == raw::REDISMODULE_KEYTYPE_EMPTY { Ok(None) } else { Err(WRONG_TYPE) }
    }

    pub(super) fn holds_cuckooset(&self) -> bool {
        matches!(self.set(), Ok(Some(_)))
    }

    /// Gives a key open for writing a new value, and no expiry. Returns the value that it then has,
    /// which a module that hears of new keys may have changed.
    pub(super) fn store(&mut self, set: SortedSet) -> Value {
        let set = Value::from(set);
        // SAFETY: the key is open for writing. The server frees the value through our callback.
        self.refill(|key| unsafe {
            api!(RedisModule_ModuleTypeSetValue)(key.0, set_type(), set.as_ptr());
        });
        let set = self.set().ok().flatten().expect("the key has just been given a set");
        upkeep::schedule(&set);
        set
    }

    /// Empties a key open for writing, and has `fill` give it a value. Its LFU counter stays.
    pub(super) fn refill(&mut self, fill: impl FnOnce(&mut Self)) {
        fault::begin_write();
        let mut frequency = -1;
        // SAFETY: the key is open for writing. Without a value or an LFU policy the counter is -1.
        unsafe {
            api!(RedisModule_GetLFU)(self.0, &mut frequency);
            api!(RedisModule_UnlinkKey)(self.0);
            fill(self);
            if frequency >= 0 {
                api!(RedisModule_SetLFU)(self.0, frequency);
            }
        }
    }
}

impl Drop for OpenKey<'_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the key is open or null, and is closed once.
        unsafe { api!(RedisModule_CloseKey)(self.0) }
    }
}

/// A key that holds a set or nothing, open for reading.
pub struct ReadKey<'a> {
    _key: OpenKey<'a>,
    set: Option<Value>,
}

impl ReadKey<'_> {
    #[inline]
    pub fn set(&self) -> Option<&SortedSet> {
        self.set.as_deref()
    }
}

/// A key open for writing. After a change it must be committed.
pub struct WriteKey<'a> {
    pub(super) key: OpenKey<'a>,
    context: Context,
    name: *mut RedisModuleString,
    pub(super) set: Option<Value>,
}

impl Keyspace<'_> {
    #[inline]
    pub(super) fn open(&self, index: usize, mode: u32) -> OpenKey<'_> {
        // SAFETY: the context and the name are live.
        OpenKey(
            unsafe { api!(RedisModule_OpenKey)(self.context.0, self.names[index], mode as c_int) },
            PhantomData,
        )
    }

    pub(super) fn peek(&self, index: usize) -> OpenKey<'_> {
        OpenKey::peek(self.context, self.names[index])
    }

    pub(super) fn place(&self, index: usize) -> Place {
        Place::new(self.context, self.names[index])
    }

    /// The settings for the set under this key.
    #[inline]
    pub fn settings(&self, index: usize) -> Settings {
        // SAFETY: the name is live.
        config::settings(unsafe { bytes_of(self.names[index]) })
    }

    /// Sends a command to replicas and the AOF.
    pub(super) fn send(&self, command: &CStr, args: &[*mut RedisModuleString]) {
        let (context, name) = (self.context.0, command.as_ptr());
        // SAFETY: the context is live, and the format names an array of live strings and its length.
        unsafe {
            api!(RedisModule_Replicate)(context, name, c"v".as_ptr(), args.as_ptr(), args.len())
        };
    }

    /// Changes how a set is stored but not what it holds, and leaves it open for reading. No other key
    /// is open.
    pub(super) fn adjust(
        &self,
        index: usize,
        change: impl FnOnce(&mut SortedSet),
    ) -> Result<ReadKey<'_>, Error> {
        let key = self.peek(index);
        let mut set = key.set()?;
        if let Some(set) = &mut set {
            // SAFETY: the value is this key's, which is open for writing and is the only open key.
            change(&mut *unsafe { set.edit(key.0) });
        }
        Ok(ReadKey { _key: key, set })
    }

    /// Asking does not count as a use, a hit or a miss.
    pub(super) fn exists(&self, index: usize) -> bool {
        self.peek(index).kind() != raw::REDISMODULE_KEYTYPE_EMPTY
    }

    pub fn holds_cuckooset(&self, index: usize) -> bool {
        self.peek(index).holds_cuckooset()
    }

    #[inline]
    pub fn read(&self, index: usize) -> Result<ReadKey<'_>, Error> {
        let key = self.open(index, raw::REDISMODULE_READ);
        Ok(ReadKey { set: key.set()?, _key: key })
    }

    /// Opens a key that holds a set or nothing.
    #[inline]
    pub fn write(&mut self, index: usize) -> Result<WriteKey<'_>, Error> {
        fault::panic_point("open");
        let mut key = self.open_for_writing(index);
        key.set = key.key.set()?;
        Ok(key)
    }

    #[inline]
    pub(super) fn open_for_writing(&mut self, index: usize) -> WriteKey<'_> {
        let key = self.open(index, raw::REDISMODULE_READ | raw::REDISMODULE_WRITE);
        WriteKey { key, context: self.context, name: self.names[index], set: None }
    }

    /// Replaces whatever a key holds, and its expiry. An empty set deletes it. Returns whether
    /// anything changed.
    pub fn replace(&mut self, index: usize, set: SortedSet, event: &CStr) -> bool {
        let mut key = self.open_for_writing(index);
        key.set = key.key.set().unwrap_or(None);
        if set.is_empty() {
            let existed = key.key.kind() != raw::REDISMODULE_KEYTYPE_EMPTY;
            if existed {
                key.finish(&[], true);
            }
            return existed;
        }
        // In place where it can, since the server takes a new value for a new key and says so.
        if key.set.is_none() {
            key.set = Some(key.key.store(set));
        } else if let old = mem::replace(&mut *key.set_or_new(), set)
            && old.bytes() >= LARGE_SET_BYTES
        {
            workers::discard(old);
        }
        // SAFETY: the key is open for writing.
        unsafe { api!(RedisModule_SetExpire)(key.key.0, raw::REDISMODULE_NO_EXPIRE.into()) };
        key.commit(event);
        true
    }
}

impl WriteKey<'_> {
    #[inline]
    pub fn set(&self) -> Option<&SortedSet> {
        self.set.as_deref()
    }

    #[inline]
    pub fn set_mut(&mut self) -> Option<Editing<'_>> {
        // SAFETY: the value is this key's, which is open for writing and is the only open key.
        self.set.as_mut().map(|set| unsafe { set.edit(self.key.0) })
    }

    /// The key's set, made empty if the key does not exist. The caller goes on to add to it.
    #[inline]
    pub fn set_or_new(&mut self) -> Editing<'_> {
        let set = self.set.get_or_insert_with(|| self.key.store(SortedSet::default()));
        // SAFETY: as in `set_mut`.
        unsafe { set.edit(self.key.0) }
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
        self.finish(events, is_empty);
    }

    #[inline]
    fn finish(self, events: &[&CStr], deletes: bool) {
        fault::begin_write();
        let Self { key, context, name, .. } = self;
        // SAFETY: the key is open for writing, and the context and the name are live. The key is
        // closed first because a subscribed module may change it.
        unsafe {
            if deletes {
                api!(RedisModule_UnlinkKey)(key.0);
            }
            context.signalling_change(|| drop(key));
            let notify = api!(RedisModule_NotifyKeyspaceEvent);
            for event in events {
                notify(context.0, raw::REDISMODULE_NOTIFY_ZSET, event.as_ptr(), name);
            }
            if deletes {
                notify(context.0, raw::REDISMODULE_NOTIFY_GENERIC, c"del".as_ptr(), name);
            }
        }
        fault::panic_point("commit");
        blocking::key_changed(context, name);
    }
}
