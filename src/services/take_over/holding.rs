//! Letting another module hold back the reply to a handed-back write.
//!
//! On Valkey a module may block the running client from a keyspace event. Here that is a client of
//! the server's own, and an assertion fails unless the call has allowed it to block. The answer is
//! then a promise, and the real client waits for that.

use crate::call::{Call, Phase};
use crate::ffi::{Answer, Reader, server};

/// Whether the client can wait for a promise, or needs no reply.
pub(super) fn may_be_held(call: &Call<'_>) -> bool {
    let (context, command) = (call.context(), call.command());
    let can_wait = || {
        call.phase == Phase::Arrived && context.connection().is_some_and(|it| !it.is_subscriber())
    };
    server::is_valkey()
        && command.has_flag("write")
        && (context.flags().must_obey() || can_wait())
        // A pop that went on to wait for its keys would outlive the client.
        && (!command.has_flag("blocking") || call.key_indexes().any(|index| call.keys.exists(index)))
}

pub(super) fn pass_on_when_released(call: &mut Call<'_>, promise: Answer<'_>) {
    if call.context().flags().must_obey() {
        return;
    }
    // The other module may have blocked the client too, on hearing that a key has expired.
    let Some(mut reader) = Reader::block(call.context()) else {
        return call.reply.error("ERR the command has run, but another module holds its reply");
    };
    promise.when_kept(move |answer| reader.answer(|reply| reply.pass_on(answer.whole())));
}
