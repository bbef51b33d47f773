//! Blocking a client until one of its keys can serve it.

use std::ffi::c_int;
use std::ops::Range;
use std::ptr;

use redis_module::raw::{self, RedisModuleCtx, RedisModuleString};

use super::call::with_call;
use super::string::bytes_of;
use super::{Call, ERR, Error, OK};

/// Tries to serve a blocked command from one of its keys.
pub trait Wake {
    /// `is_ready` tells whether a key name is the one that changed. Returns false, with no reply
    /// made, to stay blocked.
    fn wake(call: &mut Call<'_>, is_ready: &dyn Fn(&[u8]) -> bool) -> Result<bool, Error>;
}

impl Call<'_> {
    /// Blocks on the keys at these indexes, for ever if `timeout_ms` is zero. A client that times
    /// out, or that may not block, as in a transaction or a script, gets a null.
    pub fn block<W: Wake>(&mut self, keys: Range<usize>, timeout_ms: i64) {
        let context = self.keys.context;
        let cannot_block = raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING
            | raw::REDISMODULE_CTX_FLAGS_LUA
            | raw::REDISMODULE_CTX_FLAGS_MULTI;
        if context.has_flag(cannot_block) {
            return self.reply.null_array();
        }
        let names = &self.keys.names[keys];
        // SAFETY: the context and the names are live, and the server takes its own references.
        unsafe {
            api!(RedisModule_BlockClientOnKeys)(
                context.0,
                Some(on_ready::<W>),
                Some(on_timeout),
                None,
                timeout_ms,
                names.as_ptr().cast_mut(),
                names.len() as c_int,
                ptr::null_mut(),
            );
        }
    }
}

unsafe extern "C" fn on_ready<W: Wake>(
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
) -> c_int {
    // SAFETY: the server passes the blocked command's arguments, and the ready key lives during
    // this call.
    let served = unsafe {
        let ready = bytes_of(api!(RedisModule_GetBlockedClientReadyKey)(context));
        with_call(context, argv, argc, |call| W::wake(call, &|name| name == ready))
    };
    if served == Some(false) { ERR } else { OK }
}

unsafe extern "C" fn on_timeout(
    context: *mut RedisModuleCtx,
    _: *mut *mut RedisModuleString,
    _: c_int,
) -> c_int {
    // SAFETY: the context is live.
    unsafe { api!(RedisModule_ReplyWithNullArray)(context) }
}
