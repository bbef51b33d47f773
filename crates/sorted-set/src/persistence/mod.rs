//! The forms in which sets are stored, with no knowledge of Redis.

pub mod aof;
pub mod rdb;
