//! An open key.

use std::ffi::c_int;
use std::ptr::NonNull;

use redis_module::raw::{self, RedisModuleKey};

use super::context::Context;
use super::string::Str;
use super::value::{self, Editing, Value};
use super::{fault, unfinished};
use sorted_set::SortedSet;

#[derive(Clone, Copy, PartialEq)]
pub enum KeyKind {
    Missing,
    Cuckooset,
    NativeSorted,
    PlainSet,
    String,
    List,
    Hash,
    Other,
}

/// A key of any type, or one that does not exist.
///
/// The server does not keep a value alive for those who have its key open. So while its set is
/// borrowed, the module neither writes the key through another handle nor runs a command that may.
pub struct OpenKey<'a> {
    /// Null for a missing key that was opened for reading.
    raw: *mut RedisModuleKey,
    value: Option<Value>,
    context: Context<'a>,
    is_writable: bool,
}

impl<'a> OpenKey<'a> {
    /// Opening counts as a use, and as a hit or a miss.
    #[inline]
    pub fn read(context: Context<'a>, name: Str<'a>) -> Self {
        Self::open(context, name, raw::REDISMODULE_READ)
    }

    /// Opening counts as a hit or a miss.
    pub fn inspect(context: Context<'a>, name: Str<'a>) -> Self {
        Self::open(context, name, raw::REDISMODULE_READ | raw::REDISMODULE_OPEN_KEY_NOTOUCH)
    }

    /// Opening counts as a use.
    #[inline]
    pub fn write(context: Context<'a>, name: Str<'a>) -> Self {
        Self::open(context, name, raw::REDISMODULE_READ | raw::REDISMODULE_WRITE)
    }

    /// Opens a key for writing, without that counting as a use, a hit or a miss.
    pub fn peek(context: Context<'a>, name: Str<'a>) -> Self {
        let mode =
            raw::REDISMODULE_READ | raw::REDISMODULE_WRITE | raw::REDISMODULE_OPEN_KEY_NOTOUCH;
        Self::open(context, name, mode)
    }

    #[inline]
    fn open(context: Context<'a>, name: Str<'a>, mode: u32) -> Self {
        debug_assert!(!value::is_any_being_edited(), "the server's word for a set may be stale");
        // SAFETY: the context and the name are live.
        let raw =
            unsafe { api!(RedisModule_OpenKey)(context.as_ptr(), name.as_ptr(), mode as c_int) };
        unfinished::key_opened(context.main());
        let mut key =
            Self { raw, value: None, context, is_writable: mode & raw::REDISMODULE_WRITE != 0 };
        key.find_value();
        key
    }

    #[inline]
    fn find_value(&mut self) {
        // SAFETY: the key is open or null, and the server gives no type for anything but a module's.
        // A value of our type lives until the key is changed.
        self.value = unsafe {
            (api!(RedisModule_ModuleTypeGetType)(self.raw) == value::set_type())
                .then(|| Value::at(api!(RedisModule_ModuleTypeGetValue)(self.raw)))
        };
    }

    #[inline]
    pub(super) fn as_ptr(&self) -> *mut RedisModuleKey {
        self.raw
    }

    /// The handle, for a change.
    #[inline]
    pub(super) fn writable(&mut self) -> NonNull<RedisModuleKey> {
        fault::begin_write();
        NonNull::new(self.raw).filter(|_| self.is_writable).expect("the key is open for writing")
    }

    #[inline]
    pub fn context(&self) -> Context<'a> {
        self.context
    }

    #[inline]
    pub fn kind(&self) -> KeyKind {
        if self.value.is_some() {
            return KeyKind::Cuckooset;
        }
        // SAFETY: the key is open or null, which the server takes as empty.
        match unsafe { api!(RedisModule_KeyType)(self.raw) } as isize {
            raw::REDISMODULE_KEYTYPE_EMPTY => KeyKind::Missing,
            raw::REDISMODULE_KEYTYPE_ZSET => KeyKind::NativeSorted,
            raw::REDISMODULE_KEYTYPE_SET => KeyKind::PlainSet,
            raw::REDISMODULE_KEYTYPE_STRING => KeyKind::String,
            raw::REDISMODULE_KEYTYPE_LIST => KeyKind::List,
            raw::REDISMODULE_KEYTYPE_HASH => KeyKind::Hash,
            _ => KeyKind::Other,
        }
    }

    #[inline]
    pub fn set(&self) -> Option<&SortedSet> {
        self.value.as_deref()
    }

    #[inline]
    pub fn set_mut(&mut self) -> Option<Editing<'_>> {
        self.value.as_ref()?;
        let (key, main) = (self.writable(), self.context.main());
        // SAFETY: the value is this key's, which is open for writing.
        self.value.as_mut().map(|value| unsafe { value.edit(key, main) })
    }

    /// Gives the key a new value, and no expiry. A module that hears of new keys may change it at once.
    pub fn store(&mut self, set: SortedSet) {
        let set = Value::new(self.context.main(), set);
        // SAFETY: the key is open for writing. The server frees the value through our callback.
        self.refill(|key| unsafe {
            api!(RedisModule_ModuleTypeSetValue)(key.raw, value::set_type(), set.as_ptr());
        });
        self.find_value();
        let set = self.value.as_ref().expect("the key has just been given a set");
        // SAFETY: the set is now the server's.
        unsafe { unfinished::note(self.context.main(), set) };
    }

    /// Empties the key, and has `fill` give it a value. Its LFU counter stays.
    pub fn refill(&mut self, fill: impl FnOnce(&mut Self)) {
        let frequency = self.frequency();
        self.unlink();
        fill(self);
        self.set_frequency(frequency);
    }

    /// Its LFU counter, if it has a value and the server such a policy.
    pub fn frequency(&self) -> Option<i64> {
        let (key, mut frequency) = (NonNull::new(self.raw)?, -1);
        // SAFETY: the key is open.
        unsafe { api!(RedisModule_GetLFU)(key.as_ptr(), &mut frequency) };
        Some(frequency).filter(|&frequency| frequency >= 0)
    }

    pub fn set_frequency(&mut self, frequency: Option<i64>) {
        if let Some(frequency) = frequency {
            // SAFETY: the key is open for writing.
            unsafe { api!(RedisModule_SetLFU)(self.writable().as_ptr(), frequency) };
        }
    }

    /// Deletes the key. A large value is freed on another thread.
    pub fn unlink(&mut self) {
        self.value = None;
        // SAFETY: the key is open for writing.
        unsafe { api!(RedisModule_UnlinkKey)(self.writable().as_ptr()) };
    }

    /// When the key expires, as a Unix time in milliseconds.
    pub fn expiry(&self) -> Option<i64> {
        // SAFETY: the key is open.
        let time = NonNull::new(self.raw)
            .map(|key| unsafe { api!(RedisModule_GetAbsExpire)(key.as_ptr()) });
        time.filter(|&time| time != raw::REDISMODULE_NO_EXPIRE.into())
    }

    pub fn set_expiry(&mut self, time: Option<i64>) {
        let time = time.unwrap_or(raw::REDISMODULE_NO_EXPIRE.into());
        // SAFETY: the key is open for writing.
        unsafe { api!(RedisModule_SetAbsExpire)(self.writable().as_ptr(), time) };
    }

    /// Closes the key, and tells those who watch or track it of a change. Asking for that by the
    /// key's name would make Redis 8.8 look it up again.
    #[inline]
    pub fn close_changed(mut self) {
        let (_, context) = (self.writable(), self.context);
        context.set_options(true);
        drop(self);
        context.set_options(false);
    }
}

impl Drop for OpenKey<'_> {
    #[inline]
    fn drop(&mut self) {
        unfinished::key_closed(self.context.main());
        // SAFETY: the key is open or null, and is closed once.
        unsafe { api!(RedisModule_CloseKey)(self.raw) }
    }
}
