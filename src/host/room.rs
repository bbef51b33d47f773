//! How much memory the server has left.

use std::ptr;

use super::OK;

/// The room under `maxmemory`, if that is set.
pub(super) fn free_bytes() -> Option<usize> {
    // SAFETY: it takes no arguments. Without a limit it gives zero.
    let used_share = f64::from(unsafe { api!(RedisModule_GetUsedMemoryRatio)() });
    (used_share > 0.0).then(|| (limit() as f64 * (1.0 - used_share)) as usize)
}

fn limit() -> u64 {
    let mut status = OK;
    // SAFETY: the server takes a null context, and its report is freed once.
    unsafe {
        let info = api!(RedisModule_GetServerInfo)(ptr::null_mut(), c"memory".as_ptr());
        let limit =
            api!(RedisModule_ServerInfoGetFieldUnsigned)(info, c"maxmemory".as_ptr(), &mut status);
        api!(RedisModule_FreeServerInfo)(ptr::null_mut(), info);
        if status == OK { limit } else { 0 }
    }
}
