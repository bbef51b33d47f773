//! The module's section of `INFO`.

use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;

use redis_module::raw::RedisModuleInfoCtx;

use super::{Context, OK, allocator, upkeep, workers};

pub(super) fn register_info(context: Context) -> Option<()> {
    // SAFETY: the context is that of loading.
    (unsafe { api!(RedisModule_RegisterInfoFunc)(context.0, Some(on_info)) } == OK).then_some(())
}

unsafe extern "C" fn on_info(info: *mut RedisModuleInfoCtx, _for_crash_report: c_int) {
    let fields = [
        (c"allocated_bytes", allocator::allocated_bytes()),
        (c"trie_sets", sorted_set::indexed_sets()),
        (c"runs_sets", sorted_set::run_sets()),
        (c"sets_awaiting_upkeep", upkeep::waiting_sets()),
        (c"upkeep_microseconds", upkeep::MICROSECONDS.load(Relaxed)),
        (c"worker_commands_out", workers::COMMANDS_OUT.load(Relaxed)),
        (c"worker_commands", workers::COMMANDS_SENT.load(Relaxed)),
        (c"worker_stores_redone", workers::STORES_REDONE.load(Relaxed)),
        (c"worker_queue_full", workers::QUEUE_FULL.load(Relaxed)),
    ];
    // SAFETY: `info` is live. An empty name gives the section the module's.
    unsafe {
        api!(RedisModule_InfoAddSection)(info, c"".as_ptr());
        for (name, value) in fields {
            api!(RedisModule_InfoAddFieldULongLong)(info, name.as_ptr(), value as u64);
        }
    }
}
