//! The entry point that the server calls when it loads the module.

use std::ffi::{CStr, c_int};

use redis_module::raw::{self, RedisModuleCtx};

use super::context::{Context, Flags};
use super::fault::guarded;
use super::log::log_warning;
use super::{ERR, OK, server};

const NAME: &CStr = c"cuckootrie";
const VERSION: c_int = 100;

/// The context of loading, the only one in which commands, types and configs can be registered.
#[derive(Clone, Copy)]
pub struct Loading<'a>(Context<'a>);

impl<'a> Loading<'a> {
    pub fn context(self) -> Context<'a> {
        self.0
    }
}

/// Defines the function that the server looks for. It runs a `fn(Loading) -> Option<()>`.
macro_rules! export_module {
    ($set_up:expr) => {
        #[allow(unsafe_code)]
        #[unsafe(no_mangle)]
        unsafe extern "C" fn RedisModule_OnLoad(
            context: *mut redis_module::raw::RedisModuleCtx,
            _: *mut *mut redis_module::raw::RedisModuleString,
            argc: std::ffi::c_int,
        ) -> std::ffi::c_int {
            // SAFETY: the server calls this to load the module.
            unsafe { $crate::ffi::on_load(context, argc, $set_up) }
        }
    };
}
pub(crate) use export_module;

/// # Safety
///
/// `context` is the one that the server is loading the module with.
pub unsafe fn on_load(
    context: *mut RedisModuleCtx,
    argc: c_int,
    set_up: fn(Loading<'_>) -> Option<()>,
) -> c_int {
    let api_version = raw::REDISMODULE_APIVER_1 as c_int;
    // SAFETY: the context is that of loading. This sets the API's function pointers.
    if unsafe { raw::Export_RedisModule_Init(context, NAME.as_ptr(), VERSION, api_version) } != OK {
        return ERR;
    }
    // SAFETY: by the contract.
    let context = unsafe { Context::from_raw(context) };
    let load = || prepare(context, argc).and_then(|()| set_up(Loading(context)));
    if guarded(load).flatten().is_some() { OK } else { ERR }
}

fn prepare(context: Context<'_>, argc: c_int) -> Option<()> {
    std::panic::set_hook(Box::new(|panic| log_warning(&panic.to_string())));
    // SAFETY: the pointer was set just now, and does not change again.
    if unsafe { raw::RedisModule_SetCommandInfo }.is_none() {
        log_warning("this module needs Redis 7.0 or later, or Valkey");
        return None;
    }
    if argc > 0 {
        log_warning("this module takes no arguments; its settings are configs named cuckootrie.*");
        return None;
    }
    server::identify(context.has_flag(Flags::CLUSTER));
    context.make_detached();
    context.set_options(false);
    Some(())
}
