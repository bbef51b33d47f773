//! What kind of server this is, and what state it is in.

use std::ffi::{CStr, c_int, c_void};
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};

use super::OK;
use super::thread::MainThread;

/// Major, minor and patch, a byte each. Valkey gives that of Redis 7.2.
static VERSION: AtomicI32 = AtomicI32::new(0);
static VALKEY_VERSION: AtomicI32 = AtomicI32::new(0);
static IS_VALKEY: AtomicBool = AtomicBool::new(false);
static IS_CLUSTER_NODE: AtomicBool = AtomicBool::new(false);

pub(super) fn identify(is_cluster_node: bool) {
    IS_VALKEY.store(function(c"ValkeyModule_Alloc").is_some(), Ordering::Relaxed);
    IS_CLUSTER_NODE.store(is_cluster_node, Ordering::Relaxed);
    // SAFETY: it takes no arguments.
    VERSION.store(unsafe { api!(RedisModule_GetServerVersion)() }, Ordering::Relaxed);
    VALKEY_VERSION.store(valkey_version().unwrap_or(0), Ordering::Relaxed);
}

fn valkey_version() -> Option<c_int> {
    // SAFETY: the server takes a null context. Its report lives until it is freed, once.
    let text = is_valkey().then(|| unsafe {
        let info = api!(RedisModule_GetServerInfo)(ptr::null_mut(), c"server".as_ptr());
        let text = api!(RedisModule_ServerInfoGetFieldC)(info, c"valkey_version".as_ptr());
        let text = (!text.is_null()).then(|| CStr::from_ptr(text).to_string_lossy().into_owned());
        api!(RedisModule_FreeServerInfo)(ptr::null_mut(), info);
        text
    })??;
    let mut numbers = text.split('.').map(|number| number.parse().ok());
    let release = version(numbers.next()??, numbers.next()??);
    Some(release + numbers.next().flatten().map_or(0, c_int::from))
}

#[inline]
pub fn is_valkey_from(major: u8, minor: u8) -> bool {
    VALKEY_VERSION.load(Ordering::Relaxed) >= version(major, minor)
}

/// Valkey 9.0.0 to 9.1.1 stalls a client that is blocked with half of a later command read.
pub fn stalls_blocked_pipelines() -> bool {
    (version(9, 0)..version(9, 1) + 2).contains(&VALKEY_VERSION.load(Ordering::Relaxed))
}

#[inline]
pub fn is_redis_7_0() -> bool {
    VERSION.load(Ordering::Relaxed) < version(7, 2)
}

#[inline]
pub fn is_redis_from(major: u8, minor: u8) -> bool {
    !is_valkey() && VERSION.load(Ordering::Relaxed) >= version(major, minor)
}

const fn version(major: u8, minor: u8) -> c_int {
    c_int::from_be_bytes([0, major, minor, 0])
}

#[inline]
pub fn is_cluster_node() -> bool {
    IS_CLUSTER_NODE.load(Ordering::Relaxed)
}

#[inline]
pub fn is_valkey() -> bool {
    IS_VALKEY.load(Ordering::Relaxed)
}

/// The address of an API function that the bindings lack, if the server has it.
pub(super) fn function(name: &CStr) -> Option<*mut c_void> {
    let mut function: *mut c_void = ptr::null_mut();
    // SAFETY: the server writes a function's address there if it has one of this name.
    let status = unsafe { api!(RedisModule_GetApi)(name.as_ptr(), (&raw mut function).cast()) };
    (status == OK).then_some(function)
}

/// The Unix time in milliseconds. Except on Redis 7.0 it stands still during a transaction, and during a
/// script until that is reported busy.
#[inline]
pub fn now_ms(_: MainThread) -> i64 {
    // SAFETY: the pointer was set at load, and neither function takes arguments.
    unsafe {
        { redis_module::raw::RedisModule_CachedMicroseconds }
            .map_or_else(|| api!(RedisModule_Milliseconds)(), |microseconds| microseconds() / 1000)
    }
}

/// Whether writes are paused. Replicating one then fails an assertion in the server.
pub fn is_paused(_: MainThread) -> bool {
    // SAFETY: it takes no arguments.
    unsafe { api!(RedisModule_AvoidReplicaTraffic)() != 0 }
}

/// Whether the server has a connection with this client id.
pub fn is_connected(_: MainThread, client: u64) -> bool {
    // SAFETY: with nothing to fill in, the server only looks the client up.
    unsafe { api!(RedisModule_GetClientInfoById)(ptr::null_mut(), client) == OK }
}

/// The room under `maxmemory`, if that is set.
pub fn free_bytes(main: MainThread) -> Option<usize> {
    // SAFETY: it takes no arguments. Without a limit it gives zero.
    let used_share = f64::from(unsafe { api!(RedisModule_GetUsedMemoryRatio)() });
    (used_share > 0.0).then(|| (memory_limit(main) as f64 * (1.0 - used_share)) as usize)
}

fn memory_limit(_: MainThread) -> u64 {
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
