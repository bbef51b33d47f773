//! A Redis module that adds a sorted-set type stored in a Cuckoo Trie.
//!
//! The modules are layers, listed from the top. Each imports only from those below it.

mod setup;

mod commands;

mod dispatch;

mod services;

mod call;

mod store;

mod ffi;

mod glob;

#[global_allocator]
static ALLOCATOR: ffi::Allocator = ffi::Allocator;

ffi::export_module!(setup::load);
