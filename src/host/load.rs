//! The entry point that the server calls when it loads the module.

use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::atomic::Ordering;

use redis_module::raw::{self, RedisModuleCtx, RedisModuleString};

use super::{Context, ERR, OK, config, data_type, guarded, info, log_warning, registration, reply};

const MODULE_VERSION: c_int = 100;
const REDIS_7_2: c_int = 0x0007_0200;
/// Valkey's option for modules whose keys may move by atomic slot migration.
const HANDLE_ATOMIC_SLOT_MIGRATION: u32 = 1 << 5;

#[unsafe(no_mangle)]
unsafe extern "C" fn RedisModule_OnLoad(
    context: *mut RedisModuleCtx,
    _: *mut *mut RedisModuleString,
    argc: c_int,
) -> c_int {
    // SAFETY: the context is that of loading. This sets the API's function pointers.
    let status = unsafe {
        raw::Export_RedisModule_Init(
            context,
            c"cuckootrie".as_ptr(),
            MODULE_VERSION,
            raw::REDISMODULE_APIVER_1 as c_int,
        )
    };
    if status == OK && guarded(|| load(Context(context), argc)).flatten().is_some() {
        OK
    } else {
        ERR
    }
}

fn load(context: Context, argc: c_int) -> Option<()> {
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
    let options = raw::REDISMODULE_OPTIONS_HANDLE_IO_ERRORS
        | raw::REDISMODULE_OPTION_NO_IMPLICIT_SIGNAL_MODIFIED
        | raw::REDISMODULE_OPTIONS_HANDLE_REPL_ASYNC_LOAD
        | if is_valkey() { HANDLE_ATOMIC_SLOT_MIGRATION } else { 0 };
    // SAFETY: the context is that of loading.
    unsafe {
        api!(RedisModule_SetModuleOptions)(context.0, options as c_int);
        reply::FORMATS_SLOWLY
            .store(api!(RedisModule_GetServerVersion)() < REDIS_7_2, Ordering::Relaxed);
    }
    config::register_configs(context)?;
    registration::register_commands(context)?;
    info::register_info(context)?;
    data_type::register_type(context)
}

fn is_valkey() -> bool {
    let mut function: *mut c_void = ptr::null_mut();
    // SAFETY: the server writes a function's address there if it has one of this name.
    unsafe {
        api!(RedisModule_GetApi)(c"ValkeyModule_Alloc".as_ptr(), (&raw mut function).cast()) == OK
    }
}
