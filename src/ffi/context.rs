//! What the server hands to a callback: a client, its database, and the way to replicas.

use std::ffi::{CStr, c_int};
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use errno::{Errno, errno, set_errno};
use redis_module::raw::{self, RedisModuleCtx};

use super::string::{OwnedString, Str};
use super::thread::MainThread;
use super::{OK, server};

/// Valkey's option for modules whose keys may move by atomic slot migration.
const HANDLE_ATOMIC_SLOT_MIGRATION: u32 = 1 << 5;

static DETACHED: AtomicPtr<RedisModuleCtx> = AtomicPtr::new(ptr::null_mut());

/// The context of the running callback, which it cannot outlive.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    raw: *mut RedisModuleCtx,
    main: MainThread,
    callback: PhantomData<&'a ()>,
}

/// The state of a context and of the server, which works all of it out whenever it is asked.
#[derive(Clone, Copy)]
pub struct Flags(u32);

impl Flags {
    pub const IN_SCRIPT: Self = Self(raw::REDISMODULE_CTX_FLAGS_LUA);
    pub const IN_TRANSACTION: Self = Self(raw::REDISMODULE_CTX_FLAGS_MULTI);
    pub const RESP3: Self = Self(raw::REDISMODULE_CTX_FLAGS_RESP3);
    pub const PRIMARY: Self = Self(raw::REDISMODULE_CTX_FLAGS_MASTER);
    pub const REPLICA: Self = Self(raw::REDISMODULE_CTX_FLAGS_SLAVE);
    /// A replica that has lost its primary.
    pub const STALE: Self = Self(raw::REDISMODULE_CTX_FLAGS_REPLICA_IS_STALE);
    pub const LOADING: Self = Self(raw::REDISMODULE_CTX_FLAGS_LOADING);
    /// A replica that answers from its old data while it loads new.
    pub const LOADING_ASIDE: Self = Self(raw::REDISMODULE_CTX_FLAGS_ASYNC_LOADING);
    pub const OVER_MAXMEMORY: Self = Self(raw::REDISMODULE_CTX_FLAGS_OOM);
    pub const HAS_CHILD: Self = Self(raw::REDISMODULE_CTX_FLAGS_ACTIVE_CHILD);
    pub(super) const CLUSTER: Self = Self(raw::REDISMODULE_CTX_FLAGS_CLUSTER);
    pub(super) const DENY_BLOCKING: Self = Self(raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING);
    const FROM_PRIMARY: Self = Self(raw::REDISMODULE_CTX_FLAGS_REPLICATED);

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether it has any of these.
    #[inline]
    pub fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }

    pub fn may_block(self) -> bool {
        !self.has(Self::DENY_BLOCKING.or(Self::IN_SCRIPT).or(Self::IN_TRANSACTION))
    }

    /// Whether a script or another module runs the command. In a transaction only a script shows.
    pub fn is_nested(self) -> bool {
        self.has(Self::IN_SCRIPT)
            || self.has(Self::DENY_BLOCKING) && !self.has(Self::IN_TRANSACTION)
    }

    /// Whether the command comes from the primary or the AOF, and so may not be refused.
    #[inline]
    pub fn must_obey(self) -> bool {
        self.has(Self::FROM_PRIMARY.or(Self::LOADING))
    }
}

impl Context<'_> {
    /// # Safety
    ///
    /// The server has given `raw` to the running callback, under its global lock.
    #[inline]
    pub(super) unsafe fn from_raw(raw: *mut RedisModuleCtx) -> Self {
        debug_assert!(!raw.is_null());
        // SAFETY: by the contract.
        Self { raw, main: unsafe { MainThread::assume() }, callback: PhantomData }
    }

    #[inline]
    pub(super) fn as_ptr(self) -> *mut RedisModuleCtx {
        self.raw
    }

    /// For callbacks that are given no context. It has no client.
    pub fn detached(main: MainThread) -> Self {
        let raw = DETACHED.load(Ordering::Relaxed);
        debug_assert!(!raw.is_null());
        Self { raw, main, callback: PhantomData }
    }

    pub(super) fn make_detached(self) {
        // SAFETY: the context is live. The detached one is never freed.
        let detached = unsafe { api!(RedisModule_GetDetachedThreadSafeContext)(self.raw) };
        DETACHED.store(detached, Ordering::Relaxed);
    }

    #[inline]
    pub fn main(self) -> MainThread {
        self.main
    }

    #[inline]
    pub fn flags(self) -> Flags {
        // SAFETY: the context is live.
        Flags(unsafe { api!(RedisModule_GetContextFlags)(self.raw) } as u32)
    }

    #[inline]
    pub fn has_flag(self, flags: Flags) -> bool {
        self.flags().has(flags)
    }

    pub fn db(self) -> c_int {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_GetSelectedDb)(self.raw) }
    }

    /// Returns whether there is such a database. A command's client would stay in it.
    pub fn select(self, db: c_int) -> bool {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_SelectDb)(self.raw, db) == OK }
    }

    /// Sends the running command, as it came, to replicas and the AOF. That counts as one change.
    #[inline]
    pub fn replicate_verbatim(self) {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_ReplicateVerbatim)(self.raw) };
    }

    /// Sends a command to replicas and the AOF. That counts as one change.
    pub fn replicate(self, command: &CStr, args: &[Str<'_>]) {
        let name = command.as_ptr();
        // SAFETY: the context is live, and the format names an array of strings and its length.
        unsafe {
            api!(RedisModule_Replicate)(self.raw, name, c"v".as_ptr(), args.as_ptr(), args.len())
        };
    }

    /// Counts one change, in the name of a command that is sent nowhere.
    pub fn count_change(self, command: &CStr) {
        // SAFETY: the context is live. The format has no arguments, and says "to no AOF or replica".
        unsafe { api!(RedisModule_Replicate)(self.raw, command.as_ptr(), c"AR".as_ptr()) };
    }

    /// Tells those who watch or track a key that this client has changed it.
    pub fn signal_change(self, key: Str<'_>) {
        // SAFETY: the context and the name are live.
        unsafe { api!(RedisModule_SignalModifiedKey)(self.raw, key.as_ptr()) };
    }

    /// Has the server offer a key to the clients that are blocked on it.
    pub fn signal_ready(self, key: Str<'_>) {
        // SAFETY: the context and the name are live.
        unsafe { api!(RedisModule_SignalKeyAsReady)(self.raw, key.as_ptr()) };
    }

    /// Declares what the module handles by itself, and whether closing a key signals a change.
    #[inline]
    pub(super) fn set_options(self, signals_on_close: bool) {
        let options = raw::REDISMODULE_OPTIONS_HANDLE_IO_ERRORS
            | raw::REDISMODULE_OPTIONS_HANDLE_REPL_ASYNC_LOAD
            | if server::is_valkey() { HANDLE_ATOMIC_SLOT_MIGRATION } else { 0 }
            | if signals_on_close {
                0
            } else {
                raw::REDISMODULE_OPTION_NO_IMPLICIT_SIGNAL_MODIFIED
            };
        // SAFETY: the context is live, and the server only stores the number.
        unsafe { api!(RedisModule_SetModuleOptions)(self.raw, options as c_int) };
    }

    /// A numeric config of the server, on those that can be asked.
    pub fn config_number(self, name: &CStr) -> Option<i64> {
        let mut value = 0;
        // SAFETY: the pointer was set at load, and the context is live.
        let status =
            unsafe { { raw::RedisModule_ConfigGetNumeric }?(self.raw, name.as_ptr(), &mut value) };
        (status == OK).then_some(value)
    }

    /// Whether the server knows a command by this name.
    pub fn has_command(self, name: &CStr) -> bool {
        let (name, mut count) = (OwnedString::new(name.to_bytes()), 0);
        set_errno(Errno(0));
        // SAFETY: the context and the name are live. A name alone has no keys, so no list is made.
        unsafe {
            api!(RedisModule_GetCommandKeys)(self.raw, &mut name.as_str().as_ptr(), 1, &mut count)
        };
        errno().0 != libc::ENOENT
    }
}
