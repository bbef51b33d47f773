//! Crediting a handed-back write to the client that sent it.
//!
//! The server credits it to a client of its own, so one that tracks keys with `BCAST NOLOOP` would
//! hear of its own write. Only the last writer of a key counts, so the change is signalled again.
//! Replies do not always tell whether there was one, but events do.

use std::ffi::{c_char, c_int};
use std::sync::Once;

use redis_module::raw::{self, RedisModuleCtx, RedisModuleString};

use crate::host::place::Place;
use crate::host::server::MainThread;
use crate::host::{Access, Call, Context, Keys, OK, guarded};

/// The key of each event since the outermost write that is being credited began.
static CHANGED: MainThread<Option<Vec<Place>>> = MainThread::new(None);

pub(super) fn crediting_client<T>(call: &Call<'_>, run: impl FnOnce() -> T) -> T {
    let context = call.keys.context;
    // Natively too, a script's writes are not its caller's.
    let is_wanted = call.command.has_flag("write")
        && !context.flags().is_nested()
        && !context.flags().must_obey()
        && context.may_track_keys();
    if !is_wanted || CHANGED.with(|changed| changed.is_some()) {
        return run();
    }
    subscribe();
    let exists = |index| call.keys.exists(index);
    // A store of nothing deletes its destination, with an event of another kind.
    let overwritten = match *call.command.keys {
        [Keys::At(index, Access::Overwrite), ..] => Some(index).filter(|&index| exists(index)),
        _ => None,
    };
    CHANGED.with(|changed| *changed = Some(Vec::new()));
    let outcome = run();
    let changed = CHANGED.with(Option::take).unwrap_or_default();
    for (index, _) in call.command.key_indexes(call.args) {
        let name = call.keys.names[index];
        // A second event is of another module's write, which the client must hear of.
        let events = changed.iter().filter(|place| place.is(context, name)).count();
        if events == 1 || overwritten == Some(index) && !exists(index) {
            // SAFETY: the context and the name are live.
            unsafe { api!(RedisModule_SignalModifiedKey)(context.0, name) };
        }
    }
    outcome
}

/// There is no way to unsubscribe, so this is put off until it is needed.
fn subscribe() {
    unsafe extern "C" fn on_event(
        context: *mut RedisModuleCtx,
        _: c_int,
        _: *const c_char,
        name: *mut RedisModuleString,
    ) -> c_int {
        let note = |changed: &mut Vec<_>| changed.push(Place::new(Context(context), name));
        guarded(|| CHANGED.with(|changed| changed.as_mut().map(note)));
        OK
    }
    static ONCE: Once = Once::new();
    // SAFETY: the context is live.
    ONCE.call_once(|| unsafe {
        let (context, kind) = (Context::detached().0, raw::REDISMODULE_NOTIFY_ZSET);
        api!(RedisModule_SubscribeToKeyspaceEvents)(context, kind, Some(on_event));
    });
}
