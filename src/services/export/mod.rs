//! Turning a cuckooset into a native sorted set while it is in use.
//!
//! The module API can build a native set only in a key. So a copy is made in a key of the same slot,
//! from the set's [`Feed`](sorted_set::Feed), and is renamed over the set once it is whole. Replicas
//! and the AOF get all of that as native commands, and keep no state of their own.

mod copy_key;
mod job;
mod room;
mod slices;

pub use slices::{progress, start};
