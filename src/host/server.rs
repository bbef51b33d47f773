//! What kind of server this is, and state that only its main thread touches.

use std::cell::RefCell;
use std::ffi::{CStr, c_int, c_void};
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, Ordering};

use redis_module::raw::{self, RedisModuleCtx};

use super::string::OwnedString;
use super::{Context, OK};

/// Valkey's option for modules whose keys may move by atomic slot migration.
const HANDLE_ATOMIC_SLOT_MIGRATION: u32 = 1 << 5;

/// Major, minor and patch, a byte each. Valkey gives that of Redis 7.2.
static VERSION: AtomicI32 = AtomicI32::new(0);
static IS_VALKEY: AtomicBool = AtomicBool::new(false);
static IS_CLUSTER_NODE: AtomicBool = AtomicBool::new(false);
static DETACHED: AtomicPtr<RedisModuleCtx> = AtomicPtr::new(ptr::null_mut());

pub(super) fn identify(context: Context) {
    IS_VALKEY.store(function(c"ValkeyModule_Alloc").is_some(), Ordering::Relaxed);
    IS_CLUSTER_NODE.store(context.has_flag(raw::REDISMODULE_CTX_FLAGS_CLUSTER), Ordering::Relaxed);
    // SAFETY: the context is that of loading. The detached one is never freed.
    unsafe {
        VERSION.store(api!(RedisModule_GetServerVersion)(), Ordering::Relaxed);
        DETACHED
            .store(api!(RedisModule_GetDetachedThreadSafeContext)(context.0), Ordering::Relaxed);
    }
}

#[inline]
pub fn is_redis_7_0() -> bool {
    VERSION.load(Ordering::Relaxed) < version(7, 2)
}

#[inline]
pub(super) fn is_redis_from(major: u8, minor: u8) -> bool {
    !is_valkey() && VERSION.load(Ordering::Relaxed) >= version(major, minor)
}

const fn version(major: u8, minor: u8) -> c_int {
    c_int::from_be_bytes([0, major, minor, 0])
}

#[inline]
pub(super) fn is_cluster_node() -> bool {
    IS_CLUSTER_NODE.load(Ordering::Relaxed)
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

/// Whether the server has a connection with this client id.
pub(super) fn is_connected(client: u64) -> bool {
    // SAFETY: with nothing to fill in, the server only looks the client up.
    unsafe { api!(RedisModule_GetClientInfoById)(ptr::null_mut(), client) == OK }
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

    /// Whether a script or another module runs the command. In a transaction only a script shows.
    pub(super) fn is_nested(self) -> bool {
        self.has(raw::REDISMODULE_CTX_FLAGS_LUA)
            || self.has(raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING)
                && !self.has(raw::REDISMODULE_CTX_FLAGS_MULTI)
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

    /// Declares what the module handles by itself. Closing a key then signals no change.
    #[inline]
    pub(super) fn set_options(self) {
        self.set_options_with(raw::REDISMODULE_OPTION_NO_IMPLICIT_SIGNAL_MODIFIED);
    }

    /// Has the server signal a change to the key that `close` closes. Asking for the signal by the
    /// key's name would make Redis 8.8 look it up again.
    #[inline]
    pub(super) fn signalling_change(self, close: impl FnOnce()) {
        self.set_options_with(0);
        close();
        self.set_options();
    }

    #[inline]
    fn set_options_with(self, more: u32) {
        let options = raw::REDISMODULE_OPTIONS_HANDLE_IO_ERRORS
            | raw::REDISMODULE_OPTIONS_HANDLE_REPL_ASYNC_LOAD
            | if is_valkey() { HANDLE_ATOMIC_SLOT_MIGRATION } else { 0 };
        // SAFETY: the context is live, and the server only stores the number.
        unsafe { api!(RedisModule_SetModuleOptions)(self.0, (options | more) as c_int) };
    }

    /// A numeric config of the server, on those that can be asked.
    pub(super) fn config_number(self, name: &CStr) -> Option<i64> {
        let mut value = 0;
        // SAFETY: the pointer was set at load, and the context is live.
        let status =
            unsafe { { raw::RedisModule_ConfigGetNumeric }?(self.0, name.as_ptr(), &mut value) };
        (status == OK).then_some(value)
    }

    /// Whether the client is known to be a connection, rather than a script's or a module's client.
    /// Those can bear a connection's id. But they may not block, unless a module asks for that, and
    /// have no user, unless it asks for that too.
    pub(super) fn is_surely_connection(self, flags: Flags) -> bool {
        // SAFETY: the context is live, and the server makes a new string or gives null. Valkey
        // survives being asked for a user who is not there.
        let is_listed = || unsafe {
            let exists = |name| OwnedString::adopt_if_any(name).is_some();
            exists(api!(RedisModule_GetClientUserNameById)(self.0, self.client_id()))
                && (!is_valkey() || exists(api!(RedisModule_GetCurrentUserName)(self.0)))
        };
        !flags.has(raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING) && (is_redis_7_0() || is_listed())
    }

    /// Whether the client tracks keys for its cache, or runs for an unknown one that might.
    pub(super) fn may_track_keys(self) -> bool {
        let tracking = u64::from(raw::REDISMODULE_CLIENTINFO_FLAG_TRACKING);
        self.connection_flags().is_none_or(|flags| flags & tracking != 0)
    }

    /// The `REDISMODULE_CLIENTINFO_FLAG` bits of a client that is surely a connection.
    pub(super) fn connection_flags(self) -> Option<u64> {
        // Valkey crashes if it is asked about a running client that has no connection.
        if !self.is_surely_connection(self.flags()) {
            return None;
        }
        // SAFETY: all zeros is a valid value of this C struct, which the server fills in as far as
        // its version says.
        unsafe {
            let mut info = raw::RedisModuleClientInfo { version: 1, ..std::mem::zeroed() };
            let status =
                api!(RedisModule_GetClientInfoById)((&raw mut info).cast(), self.client_id());
            (status == OK).then_some(info.flags)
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
