//! Clients that are blocked on keys.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr::{self, NonNull};
use std::rc::Rc;

use redis_module::raw::{RedisModuleBlockedClient, RedisModuleCtx, RedisModuleString};

use super::callback::Invocation;
use super::context::Context;
use super::fault::guarded;
use super::string::Str;
use super::thread::MainThread;
use super::{ERR, OK};

/// What the server tells the module about a blocked client, which it knows by its `tag`.
pub trait Waking {
    /// One of its keys has been written. Returns whether the client has been given its reply.
    fn on_ready(command: Invocation<'_>, key: Str<'_>, tag: usize) -> bool;
    /// Its time is up, or it has been unblocked. It must be given a reply.
    fn on_timeout(command: Invocation<'_>, tag: usize);
    /// Comes once, however the wait has ended.
    fn on_end(main: MainThread, tag: usize);
}

#[derive(Clone)]
pub struct BlockedClient(Rc<Wait>);

/// The server holds a reference, as the client's private data, until the wait ends.
struct Wait {
    tag: usize,
    /// `None` once it has.
    handle: Cell<Option<NonNull<RedisModuleBlockedClient>>>,
}

impl BlockedClient {
    /// Blocks the running client, for ever if `timeout_ms` is zero. Valkey refuses if it has
    /// subscribed to a channel.
    pub fn on_keys<W: Waking>(
        context: Context<'_>,
        keys: &[Str<'_>],
        timeout_ms: i64,
        tag: usize,
    ) -> Option<Self> {
        debug_assert!(context.flags().may_block() && !keys.is_empty());
        let wait = Rc::new(Wait { tag, handle: Cell::new(None) });
        // SAFETY: the context and the names are live, and the server takes its own references to
        // them. If it takes the private data, that is given one below.
        let handle = unsafe {
            api!(RedisModule_BlockClientOnKeys)(
                context.as_ptr(),
                Some(on_ready::<W>),
                Some(on_timeout::<W>),
                Some(on_end::<W>),
                timeout_ms,
                keys.as_ptr().cast_mut().cast(),
                keys.len() as c_int,
                Rc::as_ptr(&wait).cast_mut().cast(),
            )
        };
        wait.handle.set(Some(NonNull::new(handle)?));
        _ = Rc::into_raw(Rc::clone(&wait));
        Some(Self(wait))
    }

    /// Has the server call `on_timeout` if the client still waits: now, or on Redis 8 at the end of
    /// the event loop's turn.
    pub fn unblock(&self) {
        if let Some(handle) = self.0.handle.get() {
            // SAFETY: the handle lives until `on_end`.
            unsafe { api!(RedisModule_UnblockClient)(handle.as_ptr(), ptr::null_mut()) };
        }
    }
}

/// # Safety
///
/// `context` is that of a running callback for a client that [`BlockedClient::on_keys`] blocked.
unsafe fn tag_of(context: *mut RedisModuleCtx) -> usize {
    // SAFETY: by the contract, the private data is a `Wait` that has not ended.
    let wait =
        unsafe { api!(RedisModule_GetBlockedClientPrivateData)(context).cast::<Wait>().as_ref() };
    wait.map_or(0, |wait| wait.tag)
}

unsafe extern "C" fn on_ready<W: Waking>(
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
) -> c_int {
    // SAFETY: these are the callback's own arguments, and the ready key lives during this call.
    let is_served = guarded(|| unsafe {
        let key = Str::from_raw(api!(RedisModule_GetBlockedClientReadyKey)(context));
        W::on_ready(Invocation::from_raw(context, argv, argc), key, tag_of(context))
    });
    if is_served == Some(true) { OK } else { ERR }
}

unsafe extern "C" fn on_timeout<W: Waking>(
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
) -> c_int {
    // SAFETY: these are the callback's own arguments.
    guarded(|| unsafe {
        W::on_timeout(Invocation::from_raw(context, argv, argc), tag_of(context))
    });
    OK
}

unsafe extern "C" fn on_end<W: Waking>(_: *mut RedisModuleCtx, data: *mut c_void) {
    // SAFETY: the server calls this once, on its main thread, and gives its reference back.
    let (main, wait) = unsafe { (MainThread::assume(), Rc::from_raw(data.cast::<Wait>())) };
    wait.handle.set(None);
    guarded(|| W::on_end(main, wait.tag));
}
