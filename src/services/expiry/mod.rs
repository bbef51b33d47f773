//! Removing members whose deadlines have passed: before a command sees them, and in slices between
//! commands.

mod lost;
mod schedule;
mod settling;
mod sweep;

pub use settling::run;
pub use sweep::make_appointment;
