//! Running a handler for a client that sent the native command.

use super::handing_back::{hand_back, hand_back_in_parts, may_hand_back};
use crate::call::{Call, Done, Handler, Stop};
use crate::services::{expiry, permission};

#[inline(never)]
pub fn run_in_place_of(call: &mut Call<'_>, handler: Handler) -> Done {
    let flags = call.context().flags();
    // What the primary spells natively, it ran natively.
    if flags.must_obey() {
        return hand_back(call);
    }
    // The server has checked the stand-in's name only.
    permission::check_native(call, flags)?;
    call.reply.learn_protocol(flags);
    match expiry::run(call, handler) {
        Err(Stop::HandBack) => hand_back(call),
        Err(Stop::OtherType) if may_hand_back(call) => hand_back(call),
        Err(Stop::OtherType) => hand_back_in_parts(call),
        // With no set of ours involved, the server's own error is the right one.
        Err(Stop::Refused(_)) if !has_cuckooset(call) && may_hand_back(call) => hand_back(call),
        outcome => outcome,
    }
}

fn has_cuckooset(call: &Call<'_>) -> bool {
    call.key_indexes().any(|index| call.keys.holds_cuckooset(index))
}
