//! Noticing the changes that no stand-in mirrors.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::Once;

use redis_module::raw::{self, RedisModuleCtx, RedisModuleEvent, RedisModuleString};

use super::{IMPORTS, abandon, is_any_under_way, with_import};
use crate::host::place::Place;
use crate::host::{Context, OK, guarded, server};

type ServerCallback = unsafe extern "C" fn(*mut RedisModuleCtx, RedisModuleEvent, u64, *mut c_void);

/// There is no way to unsubscribe, so this is put off until the first import.
pub(super) fn watch_for_changes() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let context = Context::detached().0;
        // SAFETY: the context is live, and these events have version 1 wherever they exist.
        let subscribe = |id, callback: ServerCallback| unsafe {
            let event = RedisModuleEvent { id, dataver: 1 };
            api!(RedisModule_SubscribeToServerEvent)(context, event, Some(callback));
        };
        subscribe(raw::REDISMODULE_EVENT_SWAPDB, on_new_data);
        subscribe(raw::REDISMODULE_EVENT_LOADING, on_new_data);
        subscribe(raw::REDISMODULE_EVENT_FLUSHDB, on_flush);
        let mut kinds = raw::REDISMODULE_NOTIFY_ZSET;
        if server::is_valkey() {
            // If a module hears generic events, Valkey 9.1.0 leaves the client of a `MOVE` or `COPY`
            // in the other database.
            subscribe(raw::REDISMODULE_EVENT_KEY, on_value_gone);
        } else {
            // A key that goes with no such event cannot come back without one.
            kinds |= raw::REDISMODULE_NOTIFY_GENERIC;
        }
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_SubscribeToKeyspaceEvents)(context, kinds, Some(on_key_event)) };
    });
}

fn abandon_unless_mirroring(place: &Place) {
    if with_import(place, |import| import.is_mirroring) == Some(false) {
        abandon(place, "it was changed by other than a sorted-set command");
    }
}

fn abandon_all(is_affected: impl Fn(&Place) -> bool, why: &str) {
    while let Some(place) =
        IMPORTS.with(|imports| imports.keys().find(|&place| is_affected(place)).cloned())
    {
        abandon(&place, why);
    }
}

unsafe extern "C" fn on_key_event(
    context: *mut RedisModuleCtx,
    _: c_int,
    event: *const c_char,
    name: *mut RedisModuleString,
) -> c_int {
    guarded(|| {
        // SAFETY: the event's name is a C string that lives during this call.
        let is_harmless = || [c"expire", c"persist"].contains(&unsafe { CStr::from_ptr(event) });
        if is_any_under_way() && !is_harmless() {
            abandon_unless_mirroring(&Place::new(Context(context), name));
        }
    });
    OK
}

unsafe extern "C" fn on_value_gone(
    context: *mut RedisModuleCtx,
    _: RedisModuleEvent,
    _: u64,
    data: *mut c_void,
) {
    guarded(|| {
        if is_any_under_way() {
            // SAFETY: this event's data holds a key that is open, in the context's database.
            let name = unsafe {
                api!(RedisModule_GetKeyNameFromModuleKey)(
                    (*data.cast::<raw::RedisModuleKeyInfo>()).key,
                )
            };
            abandon_unless_mirroring(&Place::new(Context(context), name.cast_mut()));
        }
    });
}

unsafe extern "C" fn on_flush(
    _: *mut RedisModuleCtx,
    _: RedisModuleEvent,
    _: u64,
    data: *mut c_void,
) {
    const EVERY_DB: c_int = -1;
    // SAFETY: that is this event's data.
    let db = unsafe { (*data.cast::<raw::RedisModuleFlushInfo>()).dbnum };
    guarded(|| abandon_all(|place| db == EVERY_DB || place.is_in(db), "its database was flushed"));
}

unsafe extern "C" fn on_new_data(
    _: *mut RedisModuleCtx,
    _: RedisModuleEvent,
    _: u64,
    _: *mut c_void,
) {
    guarded(|| abandon_all(|_| true, "databases were swapped or loaded"));
}
