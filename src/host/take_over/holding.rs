//! Letting another module hold back the reply to a handed-back write.
//!
//! On Valkey a module may block the running client from a keyspace event. Here that is a client of
//! the server's own, and an assertion fails unless the call has allowed it to block. The answer is
//! then a promise, and the real client waits for that.

use std::ffi::c_void;

use redis_module::raw::{self, RedisModuleCallReply, RedisModuleCtx};

use crate::host::call::Phase;
use crate::host::invoke::Answer;
use crate::host::workers::Reader;
use crate::host::{Call, guarded, server};

impl Call<'_> {
    /// Whether the client can wait for a promise, or needs no reply.
    pub(super) fn may_be_held(&self) -> bool {
        let context = self.keys.context;
        let can_wait = || {
            let is_subscriber =
                |flags: u64| flags & u64::from(raw::REDISMODULE_CLIENTINFO_FLAG_PUBSUB) != 0;
            matches!(self.phase, Phase::Arrived)
                && context.connection_flags().is_some_and(|flags| !is_subscriber(flags))
        };
        // A pop that went on to wait for its keys would outlive the client.
        let is_present = |(index, _)| self.keys.exists(index);
        server::is_valkey()
            && self.command.has_flag("write")
            && (context.flags().must_obey() || can_wait())
            && (!self.command.has_flag("blocking")
                || self.command.key_indexes(self.args).any(is_present))
    }

    pub(super) fn pass_on_when_released(&mut self, promise: Answer) {
        unsafe extern "C" fn on_release(
            _: *mut RedisModuleCtx,
            reply: *mut RedisModuleCallReply,
            reader: *mut c_void,
        ) {
            // SAFETY: the server calls this once, with the box made below and a reply that is ours.
            let (mut reader, answer) =
                unsafe { (Box::from_raw(reader.cast::<Reader>()), Answer::adopt(reply)) };
            guarded(|| answer.map(|answer| reader.answer(|reply| reply.pass_on(answer.whole()))));
        }
        let context = self.keys.context;
        if context.flags().must_obey() {
            return;
        }
        // The other module may have blocked the client too, on hearing that a key has expired.
        let Some(reader) = Reader::block(context) else {
            return self.reply.error("ERR the command has run, but another module holds its reply");
        };
        let reader = Box::into_raw(Box::new(reader));
        // SAFETY: the reply is a live promise, whose handler outlasts it.
        unsafe {
            api!(RedisModule_CallReplyPromiseSetUnblockHandler)(
                promise.whole().as_ptr(),
                Some(on_release),
                reader.cast(),
            )
        };
    }
}
