//! Sets as the values of keys: opening them, changing them, and the settings that they follow.

mod by_name;
mod conversion;
pub mod former;
pub mod hooks;
mod keyspace;
pub mod patterns;
mod place;
mod set_type;
pub mod settings;
mod write_key;

pub use by_name::room_to_convert;
pub use keyspace::{Keyspace, OtherType};
pub use place::Place;
pub use set_type::Cuckooset;
