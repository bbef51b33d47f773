//! Sets as the values of keys: opening them, changing them, and the settings that they follow.

mod by_name;
mod clock;
mod conversion;
mod either_type;
mod expired;
pub mod former;
pub mod hooks;
mod keyspace;
mod muting;
mod overwriting;
pub mod patterns;
mod place;
mod set_type;
pub mod settings;
mod write_key;

pub use by_name::room_to_convert;
pub use clock::Duty;
pub use hooks::make_appointment;
pub use keyspace::{Keyspace, OtherType, Unready};
pub use muting::muting;
pub use place::Place;
pub use set_type::Cuckooset;
pub use write_key::Changed;
