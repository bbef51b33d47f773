//! The server's commands on keys of any type, for keys that are taken over.

use super::{Done, KEY};
use crate::host::Call;

pub fn type_of(call: &mut Call<'_>) -> Done {
    if call.keys.holds_cuckooset(KEY) {
        call.reply.status(c"zset");
    } else if call.may_hand_back() {
        return call.hand_back();
    } else {
        // The server refuses only for a missing key.
        call.reply.status(c"none");
    }
    Ok(())
}
