//! Having the server check a command whose options name keys.
//!
//! Only the server knows which keys `SORT` may read for a user, and on a Cluster node. It checks that
//! before it looks at the key, so on a cuckooset a `WRONGTYPE` means that all else is in order.

use super::asking::{ask_server, pass_on};
use crate::call::{Call, Stop, WRONG_TYPE};

/// Runs the native command as the client's user. Returns whether the module is to answer, which is
/// only if `key` holds a cuckooset. Otherwise the client has the server's reply.
pub fn vet(call: &mut Call<'_>, key: usize) -> Result<bool, Stop> {
    let answer = ask_server(call, &call.keys.names()[1..]);
    let is_in_order = answer.as_ref().and_then(|it| it.error()) == Some(WRONG_TYPE.as_bytes());
    if is_in_order && call.keys.holds_cuckooset(key) {
        return Ok(true);
    }
    pass_on(call, answer).map(|()| false)
}
