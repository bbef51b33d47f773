//! Blocking a client until one of its keys can serve it.
//!
//! A woken client runs its whole command again, behind the server's checks, as native ones do from
//! Redis 7.2. So handlers keep no state, and need not know that they waited.

mod admission;
mod awaited;
mod errand;
mod held;
mod parking;
mod queues;
mod served;
mod ticket;
mod waiters;
mod waking;

pub use awaited::Awaited;
pub(super) use errand::Payload;
pub(super) use held::{hold, is_run_again, release, take_result};
pub use queues::key_changed;
pub(super) use ticket::Ticket;
pub use waking::block;

/// The server tells nobody when a pause ends.
const PAUSE_POLL_MS: i64 = 5;
