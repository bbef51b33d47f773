//! Serving the native commands for chosen keys.
//!
//! A filter renames a native command to its stand-in if one of its keys matches a pattern. The
//! stand-in runs the twin's handler, and hands the command back to the server if its key is native.
//! Replicas get the spelling that ran, `CT.` or native, and never reinterpret it.

mod aliases;
mod authorship;
mod handing_back;
mod holding;
mod import;
mod listing;
mod renaming;
mod sampling;
mod shared_name;
mod stand_in;

pub(super) use import::finish_import;
pub(super) use renaming::{has_patterns, is_chosen, set_patterns, stand_in_for, start};
pub(super) use stand_in::StandIn;
