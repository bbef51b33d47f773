//! Keeping long queues out of the server's sight, on Redis 7.0.
//!
//! That server offers a ready key to every client that a module has blocked on it, however soon the
//! key is empty. So only a few clients watch the key itself. The rest are parked on a name that
//! nothing writes to, and are summoned in their turn.

use super::queues;
use crate::ffi::{MainThread, OwnedString, server};
use crate::services::slots::hashed_part;
use crate::store::Place;

const WATCHERS: usize = 32;

/// The name to block on instead of these keys, if enough clients watch each of them.
pub(super) fn parking_key(main: MainThread, places: &[Place]) -> Option<OwnedString> {
    if !server::is_redis_7_0()
        || places.iter().any(|place| queues::watchers(main, place) < WATCHERS)
    {
        return None;
    }
    // It is in their slot, so that a Cluster node redirects the client when they move.
    let name = places.first()?.name();
    let tag = hashed_part(name.bytes());
    let can_be_a_tag = !tag.is_empty() && !tag.contains(&b'}');
    can_be_a_tag.then(|| OwnedString::new(&[b"cuckootrie.parked{", tag, b"}"].concat()))
}
