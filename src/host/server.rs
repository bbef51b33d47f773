//! What kind of server this is, and state that only its main thread touches.

use std::cell::RefCell;
use std::ffi::{CStr, c_int, c_void};
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};

use redis_module::raw::{self, RedisModuleCtx};

use super::{Context, OK};

const REDIS_7_2: c_int = 0x0007_0200;

static IS_REDIS_7_0: AtomicBool = AtomicBool::new(false);
static IS_VALKEY: AtomicBool = AtomicBool::new(false);
static DETACHED: AtomicPtr<RedisModuleCtx> = AtomicPtr::new(ptr::null_mut());

pub(super) fn identify(context: Context) {
    IS_VALKEY.store(function(c"ValkeyModule_Alloc").is_some(), Ordering::Relaxed);
    // SAFETY: the context is that of loading. The detached one is never freed.
    unsafe {
        IS_REDIS_7_0.store(api!(RedisModule_GetServerVersion)() < REDIS_7_2, Ordering::Relaxed);
        DETACHED
            .store(api!(RedisModule_GetDetachedThreadSafeContext)(context.0), Ordering::Relaxed);
    }
}

#[inline]
pub fn is_redis_7_0() -> bool {
    IS_REDIS_7_0.load(Ordering::Relaxed)
}

#[inline]
pub fn is_valkey() -> bool {
    IS_VALKEY.load(Ordering::Relaxed)
}

/// The address of an API function that the bindings lack, if the server has it.
pub(super) fn function(name: &CStr) -> Option<*mut c_void> {
    let mut function: *mut c_void = ptr::null_mut();
    // SAFETY: the server writes a function's address there if it has one of this name.
    let status = unsafe { api!(RedisModule_GetApi)(name.as_ptr(), (&raw mut function).cast()) };
    (status == OK).then_some(function)
}

/// Whether writes are paused. Replicating one then fails an assertion in the server.
pub(super) fn is_paused() -> bool {
    // SAFETY: it takes no arguments.
    unsafe { api!(RedisModule_AvoidReplicaTraffic)() != 0 }
}

/// The state of a context and of the server, which works all of it out whenever it is asked.
#[derive(Clone, Copy)]
pub(super) struct Flags(u32);

impl Flags {
    #[inline]
    pub(super) fn has(self, flag: u32) -> bool {
        self.0 & flag != 0
    }

    pub(super) fn may_block(self) -> bool {
        !self.has(
            raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING
                | raw::REDISMODULE_CTX_FLAGS_LUA
                | raw::REDISMODULE_CTX_FLAGS_MULTI,
        )
    }

    /// Whether the command comes from the primary or the AOF, and so may not be refused.
    #[inline]
    pub(super) fn must_obey(self) -> bool {
        self.has(raw::REDISMODULE_CTX_FLAGS_REPLICATED | raw::REDISMODULE_CTX_FLAGS_LOADING)
    }
}

impl Context {
    /// For callbacks on the main thread that are given no context, or one without a client.
    pub(super) fn detached() -> Self {
        Self(DETACHED.load(Ordering::Relaxed))
    }

    #[inline]
    pub(super) fn flags(self) -> Flags {
        // SAFETY: the context is live.
        Flags(unsafe { api!(RedisModule_GetContextFlags)(self.0) } as u32)
    }

    #[inline]
    pub(super) fn has_flag(self, flag: u32) -> bool {
        self.flags().has(flag)
    }

    pub(super) fn db(self) -> c_int {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_GetSelectedDb)(self.0) }
    }

    pub(super) fn client_id(self) -> u64 {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_GetClientId)(self.0) }
    }

    /// Whether the client is known to be a connection, rather than a script's or a module's client.
    /// Those can bear a connection's id, but on 7.0 they may never block.
    pub(super) fn is_surely_connection(self, flags: Flags) -> bool {
        // SAFETY: with nothing to fill in, the server only looks the client up.
        let is_listed = || unsafe {
            api!(RedisModule_GetClientInfoById)(ptr::null_mut(), self.client_id()) == OK
        };
        !flags.has(raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING) && (is_redis_7_0() || is_listed())
    }

    /// Whether the client tracks keys for its cache, or runs for an unknown one that might.
    pub(super) fn may_track_keys(self) -> bool {
        // SAFETY: all zeros is a valid value of this C struct, which the server fills in as far as
        // its version says.
        unsafe {
            let mut info = raw::RedisModuleClientInfo { version: 1, ..std::mem::zeroed() };
            api!(RedisModule_GetClientInfoById)((&raw mut info).cast(), self.client_id()) != OK
                || info.flags & u64::from(raw::REDISMODULE_CLIENTINFO_FLAG_TRACKING) != 0
        }
    }
}

/// A static that only commands, timers, filters and the callbacks of blocked clients use.
pub(super) struct MainThread<T>(RefCell<T>);

// SAFETY: the server makes those calls one at a time, under its global lock.
unsafe impl<T> Sync for MainThread<T> {}
// SAFETY: as above.
unsafe impl<T> Send for MainThread<T> {}

impl<T> MainThread<T> {
    pub(super) const fn new(value: T) -> Self {
        Self(RefCell::new(value))
    }

    /// `work` must not call anything that can come back to the same static.
    #[inline]
    pub(super) fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        work(&mut self.0.borrow_mut())
    }
}
