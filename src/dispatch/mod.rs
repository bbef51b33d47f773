//! From a command's arrival to its handler: its registration, the filter that renames it, and the
//! server's callback.

mod aliases;
mod moves;
mod registration;
mod renaming;
mod rewriting;
mod row;
mod survey;
mod twins;

pub use registration::register_commands;
pub use rewriting::{follow_settings, start_filter};
pub(crate) use row::row;
pub use row::{Named, Row, dispatch};
pub use survey::log_what_is_missing;
