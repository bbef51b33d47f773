//! Sending keyspace events, and hearing of what happens in the server.
//!
//! There is no way to unsubscribe, and a server event has one listener: a second replaces the first.
//! A listener captures nothing.

use std::ffi::{CStr, c_char, c_int, c_void};

use redis_module::raw::{self, RedisModuleCtx, RedisModuleEvent, RedisModuleString};

use super::context::Context;
use super::fault::guarded;
use super::string::Str;
use super::thread::MainThread;
use super::{OK, registered, server};

/// Classes of keyspace events, as in `notify-keyspace-events`.
#[derive(Clone, Copy, PartialEq)]
pub struct Class(c_int);

impl Class {
    pub const GENERIC: Self = Self(raw::REDISMODULE_NOTIFY_GENERIC);
    pub const SORTED_SET: Self = Self(raw::REDISMODULE_NOTIFY_ZSET);
    pub const LIST: Self = Self(raw::REDISMODULE_NOTIFY_LIST);
    pub const NEW: Self = Self(raw::REDISMODULE_NOTIFY_NEW);
    pub const OVERWRITTEN: Self = Self(raw::REDISMODULE_NOTIFY_OVERWRITTEN);
    pub const TYPE_CHANGED: Self = Self(raw::REDISMODULE_NOTIFY_TYPE_CHANGED);

    /// Whether this server has such events.
    pub fn exists(self) -> bool {
        !matches!(self, Self::OVERWRITTEN | Self::TYPE_CHANGED) || server::is_redis_from(8, 2)
    }

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

fn published(_: MainThread) -> c_int {
    // SAFETY: it takes no arguments.
    unsafe { api!(RedisModule_GetNotifyKeyspaceEvents)() }
}

/// Whether the server publishes events of this class to its clients.
pub fn is_published(main: MainThread, class: Class) -> bool {
    class.exists() && published(main) & class.0 != 0
}

/// Whether it publishes any that the servers known to this module lack.
pub fn may_publish_unknown_classes(main: MainThread) -> bool {
    let has_any_after = |last: Class| published(main) >= 2 * last.0;
    server::is_redis_from(8, 10) && has_any_after(Class::TYPE_CHANGED)
        || server::is_valkey_from(9, 2) && has_any_after(Class::NEW)
}

/// A module that hears of it may change the key, so that must be closed.
#[inline]
pub fn send(context: Context<'_>, class: Class, event: &CStr, key: Str<'_>) {
    // SAFETY: the context and the name are live.
    unsafe {
        api!(RedisModule_NotifyKeyspaceEvent)(
            context.as_ptr(),
            class.0,
            event.as_ptr(),
            key.as_ptr(),
        )
    };
}

/// The listener is given each event's name and key.
pub fn on_key_event<F: Fn(Context<'_>, &CStr, Str<'_>) + Copy>(
    main: MainThread,
    class: Class,
    _: F,
) {
    unsafe extern "C" fn on_event<F: Fn(Context<'_>, &CStr, Str<'_>) + Copy>(
        context: *mut RedisModuleCtx,
        _: c_int,
        event: *const c_char,
        key: *mut RedisModuleString,
    ) -> c_int {
        // SAFETY: the closure was given, and the arguments live during this call.
        guarded(|| unsafe {
            registered::<F>()(Context::from_raw(context), CStr::from_ptr(event), Str::from_raw(key))
        });
        OK
    }
    let context = Context::detached(main).as_ptr();
    // SAFETY: the context is live.
    unsafe { api!(RedisModule_SubscribeToKeyspaceEvents)(context, class.0, Some(on_event::<F>)) };
}

type OnServerEvent = unsafe extern "C" fn(*mut RedisModuleCtx, RedisModuleEvent, u64, *mut c_void);

/// # Safety
///
/// `callback` expects version 1 of this event's data.
unsafe fn subscribe(main: MainThread, id: u64, callback: OnServerEvent) {
    let (context, event) = (Context::detached(main).as_ptr(), RedisModuleEvent { id, dataver: 1 });
    // SAFETY: the context is live, and the server refuses an event that it does not have.
    unsafe { api!(RedisModule_SubscribeToServerEvent)(context, event, Some(callback)) };
}

/// Databases are swapped, or a load begins or ends. The listener is told whether it is a load.
pub fn on_new_data<F: Fn(MainThread, bool) + Copy>(main: MainThread, _: F) {
    unsafe extern "C" fn on_event<F: Fn(MainThread, bool) + Copy>(
        _: *mut RedisModuleCtx,
        event: RedisModuleEvent,
        _: u64,
        _: *mut c_void,
    ) {
        let is_load = event.id == raw::REDISMODULE_EVENT_LOADING;
        // SAFETY: the closure was given, and events come on the main thread.
        guarded(|| unsafe { registered::<F>()(MainThread::assume(), is_load) });
    }
    for id in [raw::REDISMODULE_EVENT_SWAPDB, raw::REDISMODULE_EVENT_LOADING] {
        // SAFETY: the callback reads no data.
        unsafe { subscribe(main, id, on_event::<F>) };
    }
}

/// The listener is given the database, or `None` for all.
pub fn on_flush<F: Fn(MainThread, Option<c_int>) + Copy>(main: MainThread, _: F) {
    unsafe extern "C" fn on_event<F: Fn(MainThread, Option<c_int>) + Copy>(
        _: *mut RedisModuleCtx,
        _: RedisModuleEvent,
        _: u64,
        data: *mut c_void,
    ) {
        // SAFETY: the closure was given, events come on the main thread, and that is this one's data.
        guarded(|| unsafe {
            let db = (*data.cast::<raw::RedisModuleFlushInfo>()).dbnum;
            registered::<F>()(MainThread::assume(), Some(db).filter(|&db| db >= 0))
        });
    }
    // SAFETY: the callback is for this event.
    unsafe { subscribe(main, raw::REDISMODULE_EVENT_FLUSHDB, on_event::<F>) };
}

/// A key is about to lose its value, by any means. Redis 7.0 does not tell.
pub fn on_value_gone<F: Fn(Context<'_>, Str<'_>) + Copy>(main: MainThread, _: F) {
    unsafe extern "C" fn on_event<F: Fn(Context<'_>, Str<'_>) + Copy>(
        context: *mut RedisModuleCtx,
        _: RedisModuleEvent,
        _: u64,
        data: *mut c_void,
    ) {
        // SAFETY: the closure was given. This event's data holds a key that is open, in the context's
        // database.
        guarded(|| unsafe {
            let key = (*data.cast::<raw::RedisModuleKeyInfo>()).key;
            let name = Str::from_raw(api!(RedisModule_GetKeyNameFromModuleKey)(key));
            registered::<F>()(Context::from_raw(context), name)
        });
    }
    // SAFETY: the callback is for this event.
    unsafe { subscribe(main, raw::REDISMODULE_EVENT_KEY, on_event::<F>) };
}
