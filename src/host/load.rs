//! The entry point that the server calls when it loads the module.

use std::ffi::c_int;

use redis_module::raw::{self, RedisModuleCtx};

use super::{
    Context, ERR, OK, Row, config, data_type, guarded, info, internal, log_warning, registration,
    rewriting, routing, server, take_over,
};

const MODULE_VERSION: c_int = 100;

/// Defines the function that the server looks for, with the commands that it is to register.
macro_rules! export_module {
    ($table:expr) => {
        #[allow(unsafe_code)]
        #[unsafe(no_mangle)]
        unsafe extern "C" fn RedisModule_OnLoad(
            context: *mut redis_module::raw::RedisModuleCtx,
            _: *mut *mut redis_module::raw::RedisModuleString,
            argc: std::ffi::c_int,
        ) -> std::ffi::c_int {
            // SAFETY: the server calls this to load the module.
            unsafe { $crate::host::on_load(context, argc, $table) }
        }
    };
}
pub(crate) use export_module;

/// # Safety
///
/// `context` is the one that the server is loading the module with.
pub unsafe fn on_load(context: *mut RedisModuleCtx, argc: c_int, table: &[&'static Row]) -> c_int {
    // SAFETY: the context is that of loading. This sets the API's function pointers.
    let status = unsafe {
        raw::Export_RedisModule_Init(
            context,
            c"cuckootrie".as_ptr(),
            MODULE_VERSION,
            raw::REDISMODULE_APIVER_1 as c_int,
        )
    };
    if status == OK && guarded(|| load(Context(context), argc, table)).flatten().is_some() {
        OK
    } else {
        ERR
    }
}

fn load(context: Context, argc: c_int, table: &[&'static Row]) -> Option<()> {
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
    server::identify(context);
    context.set_options();
    routing::start(context)?;
    config::register_configs(context)?;
    registration::register_commands(context, table)?;
    internal::register_internal(context)?;
    info::register_info(context)?;
    data_type::register_type(context)?;
    take_over::start(table);
    rewriting::start(table);
    Some(())
}
