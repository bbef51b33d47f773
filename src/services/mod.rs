//! What commands need beyond their keys, and the work that goes on between commands.

pub mod blocking;
pub mod expiry;
pub mod export;
pub mod inputs;
mod permission;
mod search;
pub mod slots;
pub mod take_over;
pub mod threads;
pub mod upkeep;
pub mod workers;
