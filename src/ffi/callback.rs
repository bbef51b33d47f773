//! What the server calls to run a command.

use std::ffi::c_int;

use redis_module::raw::{RedisModuleCtx, RedisModuleString};

use super::command::Access;
use super::context::Context;
use super::shared_name::SharedName;
use super::string::Str;
use super::{OK, registered};

pub(super) type RawCallback =
    unsafe extern "C" fn(*mut RedisModuleCtx, *mut *mut RedisModuleString, c_int) -> c_int;

#[derive(Clone, Copy)]
pub struct Callback(pub(super) RawCallback);

impl Callback {
    /// `run` captures nothing. A panic that leaves it stops the server.
    pub const fn of<F: Fn(Invocation<'_>) + Copy>(_run: F) -> Self {
        unsafe extern "C" fn on_command<F: Fn(Invocation<'_>) + Copy>(
            context: *mut RedisModuleCtx,
            argv: *mut *mut RedisModuleString,
            argc: c_int,
        ) -> c_int {
            // SAFETY: `of` was given the closure, and these are the callback's own arguments.
            unsafe { registered::<F>()(Invocation::from_raw(context, argv, argc)) };
            OK
        }
        Self(on_command::<F>)
    }
}

/// A client's command, while the server has the module run it.
pub struct Invocation<'a> {
    context: Context<'a>,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
}

impl<'a> Invocation<'a> {
    /// # Safety
    ///
    /// These are the arguments of the running callback.
    #[inline]
    pub(super) unsafe fn from_raw(
        context: *mut RedisModuleCtx,
        argv: *mut *mut RedisModuleString,
        argc: c_int,
    ) -> Self {
        debug_assert!(argc > 0 && !argv.is_null());
        // SAFETY: by the contract.
        Self { context: unsafe { Context::from_raw(context) }, argv, argc }
    }

    #[inline]
    pub fn context(&self) -> Context<'a> {
        self.context
    }

    /// Gives `work` the command's name and arguments. Meanwhile the command bears `alias`, if there is
    /// one, and so is replicated under that name at no cost.
    #[inline]
    pub fn with_words<T>(
        self,
        alias: Option<&SharedName>,
        work: impl FnOnce(&[Str<'_>]) -> T,
    ) -> T {
        /// Gives the server its string back, after a panic too.
        struct Restore(*mut *mut RedisModuleString, *mut RedisModuleString);
        impl Drop for Restore {
            #[inline]
            fn drop(&mut self) {
                // SAFETY: the array outlives the callback, and `work` has given it up.
                unsafe { self.0.write(self.1) }
            }
        }
        let _restore = alias.map(|alias| {
            let alias = alias.with(self.context.main(), |alias| alias.as_ptr());
            // SAFETY: the server reads its array only when it is called. A shared name lasts until a
            // timer runs, and none runs inside another callback.
            Restore(self.argv, unsafe { self.argv.replace(alias) })
        });
        // SAFETY: the server keeps `argc` strings alive until the callback returns.
        work(unsafe { std::slice::from_raw_parts(self.argv.cast(), self.argc as usize) })
    }
}

/// A request for the positions of a command's keys, which the server makes in place of running it.
pub struct KeysRequest<'a>(Context<'a>);

impl<'a> Context<'a> {
    pub fn keys_request(self) -> Option<KeysRequest<'a>> {
        // SAFETY: the context is live.
        (unsafe { api!(RedisModule_IsKeysPositionRequest)(self.as_ptr()) } != 0)
            .then_some(KeysRequest(self))
    }
}

impl KeysRequest<'_> {
    /// `index` is that of an argument.
    pub fn report(&self, index: usize, access: Access) {
        let (index, flags) = (index as c_int, access.key_flags() as c_int);
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_KeyAtPosWithFlags)(self.0.as_ptr(), index, flags) };
    }
}
