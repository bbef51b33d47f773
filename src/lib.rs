//! A Redis module that adds a sorted-set type stored in a Cuckoo Trie.
//!
//! Calls go one way: `commands` use the `sorted-set` crate, which uses the `cuckoo-trie` crate.
//! `host` holds all that talks to Redis.

mod commands;
mod glob;
mod host;

#[global_allocator]
static ALLOCATOR: host::Allocator = host::Allocator;

host::export_module!(commands::TABLE);
