//! Serving the native commands for chosen keys.
//!
//! A filter renames a native command to its stand-in if one of its keys matches a pattern. The
//! stand-in runs the twin's handler, and hands the command back to the server if its key is native.
//! Replicas get the spelling that ran, `CT.` or native, and never reinterpret it.

mod asking;
mod authorship;
pub mod former;
mod handing_back;
mod holding;
pub mod import;
mod listing;
mod sampling;
pub mod sleepers;
mod standing_in;
mod vetting;

pub use handing_back::{leaves_new_key, may_hand_back, starts_native, stores_natively};
pub use listing::{scan_natively_from_start, scan_sorted_sets};
pub use sampling::sample_natively;
pub use standing_in::run_in_place_of;
pub use vetting::vet;
