//! Everything that calls Redis or is called by it, behind safe types.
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

mod acl;
mod admission;
mod allocator;
mod blocking;
mod by_name;
mod call;
mod command;
mod config;
mod data_type;
mod defrag;
mod dispatch;
mod fault;
mod filter;
mod info;
mod internal;
mod invoke;
mod keyspace;
mod load;
mod native;
mod place;
mod registration;
mod reply;
mod rewriting;
mod room;
mod routing;
mod server;
mod source;
mod string;
mod take_over;
mod timer;
mod upkeep;
mod value;
mod workers;

pub use allocator::Allocator;
pub use blocking::Awaited;
pub use call::{Call, Error};
pub use command::{Access, Command, Keys, Param};
pub use dispatch::{Described, Row};
pub use keyspace::{Keyspace, WriteKey};
pub use load::on_load;
pub use reply::Reply;
pub use server::{is_redis_7_0, is_valkey};
pub use workers::Workload;
pub(crate) use {dispatch::row, load::export_module};

use std::ffi::{CStr, CString, c_int};

use redis_module::raw;

use fault::guarded;

const OK: c_int = raw::REDISMODULE_OK as c_int;
const ERR: c_int = raw::REDISMODULE_ERR as c_int;

/// A context that Redis handed to the running callback, on its main thread.
#[derive(Clone, Copy)]
struct Context(*mut raw::RedisModuleCtx);

fn log_warning(text: &str) {
    const LEVEL: &CStr = c"warning";
    let text = CString::new(format!("cuckootrie: {text}").replace('\0', "")).unwrap_or_default();
    // SAFETY: logging takes a null context, and the format matches its one argument.
    unsafe {
        api!(RedisModule_Log)(std::ptr::null_mut(), LEVEL.as_ptr(), c"%s".as_ptr(), text.as_ptr())
    }
}
