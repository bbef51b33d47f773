//! Seeing, and rewriting, commands before the server looks them up.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering};

use redis_module::raw::{
    self, RedisModuleCommandFilter, RedisModuleCommandFilterCtx, RedisModuleString,
};

use super::string::{OwnedString, bytes_of};
use super::{Context, guarded, server};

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
pub(super) struct Incoming<'a> {
    command: *mut RedisModuleCommandFilterCtx,
    pub(super) is_own: bool,
    call: PhantomData<&'a ()>,
}

pub(super) trait Inspect {
    /// Whether it sees the commands that the module runs, and so also what other modules run on
    /// hearing of them. The server can only hide both. At most one filter sees them.
    const SEES_NESTED: bool = false;

    fn inspect(command: Incoming<'_>);
}

/// Every command pays for it until it is dropped, which no filter may do.
pub(super) struct Filter(*mut RedisModuleCommandFilter);

impl Filter {
    pub(super) fn register<I: Inspect>() -> Self {
        unsafe extern "C" fn on_command<I: Inspect>(command: *mut RedisModuleCommandFilterCtx) {
            let is_own = I::SEES_NESTED && IS_NEXT_OWN.load(Ordering::Relaxed);
            if is_own {
                IS_NEXT_OWN.store(false, Ordering::Relaxed);
            }
            guarded(|| I::inspect(Incoming { command, is_own, call: PhantomData }));
        }
        let flags = if I::SEES_NESTED { 0 } else { raw::REDISMODULE_CMDFILTER_NOSELF as c_int };
        // SAFETY: the context is live.
        Self(unsafe {
            api!(RedisModule_RegisterCommandFilter)(
                Context::detached().0,
                Some(on_command::<I>),
                flags,
            )
        })
    }
}

impl Drop for Filter {
    fn drop(&mut self) {
        // SAFETY: the filter is registered, and the server is not going through its filters.
        unsafe { api!(RedisModule_UnregisterCommandFilter)(Context::detached().0, self.0) };
    }
}

impl Incoming<'_> {
    /// The command's name is at index zero.
    #[inline]
    pub(super) fn arg(&self, index: usize) -> Option<&[u8]> {
        let index = c_int::try_from(index).ok()?;
        // SAFETY: the server gives null past the end, or a string that lives until it is replaced.
        unsafe {
            let arg = api!(RedisModule_CommandFilterArgGet)(self.command, index);
            (!arg.is_null()).then(|| bytes_of(arg))
        }
    }

    pub(super) fn len(&self) -> usize {
        // SAFETY: the filter is running.
        unsafe { api!(RedisModule_CommandFilterArgsCount)(self.command) as usize }
    }

    pub(super) fn has_word(&self, index: usize, word: &str) -> bool {
        self.arg(index).is_some_and(|arg| arg.eq_ignore_ascii_case(word.as_bytes()))
    }

    /// Whether its client bears a connection's id. Redis 7.0 cannot be asked.
    pub(super) fn is_from_connection(&self) -> bool {
        // SAFETY: the filter is running.
        server::is_connected(unsafe { api!(RedisModule_CommandFilterGetClientId)(self.command) })
    }

    /// `name` is live.
    pub(super) fn rename(self, name: *mut RedisModuleString) {
        // SAFETY: the filter is running, and the server gets a reference of its own.
        unsafe {
            api!(RedisModule_RetainString)(ptr::null_mut(), name);
            api!(RedisModule_CommandFilterArgReplace)(self.command, 0, name);
        }
    }

    /// Valkey forgets what it has worked out of a command's slot when the name is a new string.
    pub(super) fn have_routed_afresh(&mut self) {
        let name = OwnedString::new(self.arg(0).unwrap_or_default());
        // SAFETY: the filter is running, and the server takes over our reference.
        unsafe { api!(RedisModule_CommandFilterArgReplace)(self.command, 0, name.leak()) };
    }

    pub(super) fn insert(&mut self, index: usize, arg: OwnedString) {
        // SAFETY: the filter is running, and the server takes over our reference.
        unsafe {
            api!(RedisModule_CommandFilterArgInsert)(self.command, index as c_int, arg.leak())
        };
    }

    pub(super) fn truncate(&mut self, len: usize) {
        for index in (len..self.len()).rev() {
            // SAFETY: the filter is running.
            unsafe { api!(RedisModule_CommandFilterArgDelete)(self.command, index as c_int) };
        }
    }
}
