//! The server's commands on keys of any type, for keys that are taken over.

use super::{Done, KEY};
use crate::call::{Call, Stop};
use crate::services::take_over;

pub fn type_of(call: &mut Call<'_>) -> Done {
    if !call.keys.holds_cuckooset(KEY) && take_over::may_hand_back(call) {
        return Err(Stop::HandBack);
    }
    // The server refuses only for a missing key.
    call.reply.status(if call.keys.inspect(KEY)?.set().is_some() { c"zset" } else { c"none" });
    Ok(())
}
