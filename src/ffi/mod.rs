//! The server's API behind safe types. Nothing here decides what the module does.
//!
//! The `redis-module` crate supplies the raw bindings only. Its wrappers allocate on every call
//! and mishandle binary strings.
#![allow(unsafe_code)]

/// A function of the module API that every supported server has.
macro_rules! api {
    ($name:ident) => {
        // The pointers are set once, before anything else in the module runs.
        { redis_module::raw::$name }.expect("the server has this function")
    };
}

mod allocator;
mod blocked;
mod callback;
mod client;
mod command;
pub mod config;
mod context;
pub mod counts;
pub mod data_type;
mod database;
mod defrag;
pub mod events;
pub mod fault;
mod filter;
mod info;
mod invoke;
mod key;
mod load;
mod log;
mod native;
mod other_types;
mod reader;
mod registration;
mod reply;
pub mod server;
mod shared_name;
mod string;
mod thread;
mod timer;
pub mod unfinished;
mod user;
mod value;

pub use allocator::{Allocator, allocated_bytes};
pub use blocked::{BlockedClient, Waking};
pub use callback::{Callback, Invocation};
pub use command::{Access, Command, Keys, Param};
pub use context::{Context, Flags};
pub use fault::guarded;
pub use filter::{Filter, Incoming, Inspect};
pub use invoke::{Answer, Part};
pub use key::{KeyKind, OpenKey};
pub(crate) use load::export_module;
pub use load::{Loading, on_load};
pub use log::log_warning;
pub use native::{ScanCursor, Visitor};
pub use other_types::collate;
pub use reader::Reader;
pub use registration::{KeySpec, Registration};
pub use reply::Reply;
pub use shared_name::SharedName;
pub use string::{OwnedString, Str};
pub use thread::{MainCell, MainThread, lower_priority};
pub use timer::{Task, Timer, send_to_main_thread};
pub use user::User;
pub use value::Editing;

use std::borrow::Cow;
use std::ffi::c_int;

use redis_module::raw;

/// The text of an error reply, with its code.
pub type Error = Cow<'static, str>;

const OK: c_int = raw::REDISMODULE_OK as c_int;
const ERR: c_int = raw::REDISMODULE_ERR as c_int;

/// The callback that was registered. The server keeps no data for most callbacks, so a closure that
/// captures nothing is carried in the type of the function that the server calls.
///
/// # Safety
///
/// The module was given a value of type `F`.
#[inline]
unsafe fn registered<F: Copy>() -> F {
    const { assert!(size_of::<F>() == 0, "a callback may capture nothing") };
    // SAFETY: the type has no bytes, and by the contract this is a copy of a value.
    unsafe { std::mem::zeroed() }
}
