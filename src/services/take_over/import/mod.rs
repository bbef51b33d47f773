//! Converting a native sorted set while it is in use.
//!
//! The key stays native, and whole, while a shadow is made of it. Stand-ins mirror their writes to
//! the shadow, and any other change drops it. A plain `CT.IMPORT` ends the work: it takes the
//! shadow if there is one, so a replica or a restarted server without one gets the same set.

mod copying;
mod mirror;
mod shadow;
mod under_way;
mod watch;

pub use copying::{finish, start};
pub(super) use mirror::mirroring;
pub use under_way::{is_under_way, progress};
pub use watch::follow_new_data;
