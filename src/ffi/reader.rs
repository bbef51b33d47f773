//! A client that waits while its reply is written elsewhere, as on another thread.

use std::ptr;

use redis_module::raw::{RedisModuleBlockedClient, RedisModuleCtx};

use super::context::Context;
use super::fault::{INTERNAL_ERROR, guarded};
use super::reply::Reply;

/// Dropping it gives the client the reply, if it is still there.
pub struct Reader {
    handle: *mut RedisModuleBlockedClient,
    /// Replies through this collect in a buffer of their own.
    context: *mut RedisModuleCtx,
    is_resp3: bool,
}

// SAFETY: the server lets any one thread reply through such a context, free it, and unblock.
unsafe impl Send for Reader {}

impl Reader {
    /// `context` is that of a command that may block. Valkey will not block a subscriber.
    pub fn block(context: Context<'_>) -> Option<Self> {
        let is_resp3 = Reply::new(context).is_resp3();
        // SAFETY: the context is live. The handle lasts until it is unblocked, whatever its client does.
        unsafe {
            let handle = api!(RedisModule_BlockClient)(context.as_ptr(), None, None, None, 0);
            (!handle.is_null()).then(|| {
                let context = api!(RedisModule_GetThreadSafeContext)(handle);
                Self { handle, context, is_resp3 }
            })
        }
    }

    pub fn answer(&mut self, write: impl FnOnce(&mut Reply<'_>)) {
        // SAFETY: the context lives as long as the reader.
        let mut reply = unsafe { Reply::through(self.context, self.is_resp3) };
        if guarded(|| write(&mut reply)).is_none() {
            reply.error(&INTERNAL_ERROR);
        }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        // SAFETY: both are live, and are not used again.
        unsafe {
            api!(RedisModule_FreeThreadSafeContext)(self.context);
            api!(RedisModule_UnblockClient)(self.handle, ptr::null_mut());
        }
    }
}
