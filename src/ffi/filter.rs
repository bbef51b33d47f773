//! Seeing, and rewriting, commands before the server looks them up.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering};

use redis_module::raw::{self, RedisModuleCommandFilter, RedisModuleCommandFilterCtx};

use super::client::Connection;
use super::context::{Context, Flags};
use super::fault::guarded;
use super::server;
use super::shared_name::SharedName;
use super::string::{OwnedString, Str};
use super::thread::MainThread;

/// Whether the next command is one that the module runs.
static IS_NEXT_OWN: AtomicBool = AtomicBool::new(false);

/// `call` runs one command, which the filter sees as the module's own.
pub(super) fn as_own<T>(call: impl FnOnce() -> T) -> T {
    IS_NEXT_OWN.store(true, Ordering::Relaxed);
    let outcome = call();
    IS_NEXT_OWN.store(false, Ordering::Relaxed);
    outcome
}

/// A command on its way in.
pub struct Incoming<'a> {
    command: *mut RedisModuleCommandFilterCtx,
    is_own: bool,
    main: MainThread,
    call: PhantomData<&'a ()>,
}

pub trait Inspect {
    /// Whether it sees the commands that the module runs, and so also what other modules run on
    /// hearing of them. The server can only hide both. At most one filter sees them.
    const SEES_NESTED: bool = false;

    fn inspect(command: Incoming<'_>);
}

/// Every command pays for it until it is dropped, which no filter may do.
pub struct Filter(*mut RedisModuleCommandFilter, MainThread);

impl Filter {
    pub fn register<I: Inspect>(main: MainThread) -> Self {
        unsafe extern "C" fn on_command<I: Inspect>(command: *mut RedisModuleCommandFilterCtx) {
            let is_own = I::SEES_NESTED && IS_NEXT_OWN.load(Ordering::Relaxed);
            if is_own {
                IS_NEXT_OWN.store(false, Ordering::Relaxed);
            }
            // SAFETY: filters run on the main thread.
            let main = unsafe { MainThread::assume() };
            guarded(|| I::inspect(Incoming { command, is_own, main, call: PhantomData }));
        }
        let flags = if I::SEES_NESTED { 0 } else { raw::REDISMODULE_CMDFILTER_NOSELF as c_int };
        // SAFETY: the context is live.
        let filter = unsafe {
            api!(RedisModule_RegisterCommandFilter)(
                Context::detached(main).as_ptr(),
                Some(on_command::<I>),
                flags,
            )
        };
        Self(filter, main)
    }
}

impl Drop for Filter {
    fn drop(&mut self) {
        // SAFETY: the filter is registered, and the server is not going through its filters.
        unsafe {
            api!(RedisModule_UnregisterCommandFilter)(Context::detached(self.1).as_ptr(), self.0)
        };
    }
}

impl Incoming<'_> {
    #[inline]
    pub fn main(&self) -> MainThread {
        self.main
    }

    /// Whether the module itself is running the command.
    #[inline]
    pub fn is_own(&self) -> bool {
        self.is_own
    }

    /// The command's name is at index zero.
    #[inline]
    pub fn arg(&self, index: usize) -> Option<&[u8]> {
        let index = c_int::try_from(index).ok()?;
        // SAFETY: the server gives null past the end, or a string that lives until it is replaced.
        unsafe {
            let arg = api!(RedisModule_CommandFilterArgGet)(self.command, index);
            (!arg.is_null()).then(|| Str::from_raw(arg).bytes())
        }
    }

    pub fn len(&self) -> usize {
        // SAFETY: the filter is running.
        unsafe { api!(RedisModule_CommandFilterArgsCount)(self.command) as usize }
    }

    pub fn has_word(&self, index: usize, word: &str) -> bool {
        self.arg(index).is_some_and(|arg| arg.eq_ignore_ascii_case(word.as_bytes()))
    }

    /// Whether its client bears a connection's id. Redis 7.0 cannot be asked.
    pub fn is_from_connection(&self) -> bool {
        // SAFETY: the filter is running.
        server::is_connected(self.main, unsafe {
            api!(RedisModule_CommandFilterGetClientId)(self.command)
        })
    }

    /// Whether it is sure that the server will run it, or refuse it, before it looks at another command.
    pub fn runs_at_once(&self) -> bool {
        // Valkey crashes if it is asked about a script's client.
        let is_nested =
            Context::detached(self.main).has_flag(Flags::IN_SCRIPT.or(Flags::IN_TRANSACTION));
        if server::is_redis_7_0() || is_nested || server::is_paused(self.main) {
            return false;
        }
        // SAFETY: the filter is running.
        let client = unsafe { api!(RedisModule_CommandFilterGetClientId)(self.command) };
        Connection::of(self.main, client).is_some_and(|it| !it.is_in_transaction())
    }

    pub fn rename(self, name: &SharedName) {
        // SAFETY: the filter is running, and the server gets a reference of its own.
        name.with(self.main, |name| unsafe {
            api!(RedisModule_RetainString)(ptr::null_mut(), name.as_ptr());
            api!(RedisModule_CommandFilterArgReplace)(self.command, 0, name.as_ptr());
        });
    }

    /// Valkey forgets what it has worked out of a command's slot when the name is a new string.
    pub fn have_routed_afresh(&mut self) {
        let name = OwnedString::new(self.arg(0).unwrap_or_default());
        // SAFETY: the filter is running, and the server takes over our reference.
        unsafe { api!(RedisModule_CommandFilterArgReplace)(self.command, 0, name.leak().as_ptr()) };
    }

    pub fn insert(&mut self, index: usize, arg: OwnedString) {
        debug_assert!(index <= self.len());
        // SAFETY: the filter is running, and the server takes over our reference.
        unsafe {
            api!(RedisModule_CommandFilterArgInsert)(
                self.command,
                index as c_int,
                arg.leak().as_ptr(),
            )
        };
    }

    pub fn truncate(&mut self, len: usize) {
        for index in (len..self.len()).rev() {
            // SAFETY: the filter is running.
            unsafe { api!(RedisModule_CommandFilterArgDelete)(self.command, index as c_int) };
        }
    }
}
