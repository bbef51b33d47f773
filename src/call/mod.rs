//! One call of a command: its arguments, keys and reply, and how it ends.

pub mod gathering;
pub mod internal;
pub mod routing;
mod running;
mod stand_in;
mod stop;

pub use running::{Call, Entry, Handler, Phase, with_call};
pub use stand_in::StandIn;
pub use stop::{Done, Stop, WRONG_TYPE};
