//! The module's settings, as `CONFIG GET` and `CONFIG SET` see them.

use std::ffi::{CStr, c_char, c_int, c_longlong, c_void};
use std::sync::atomic::{AtomicUsize, Ordering};

use redis_module::raw::{self, RedisModuleCtx, RedisModuleString};

use super::server::MainThread;
use super::string::{OwnedString, bytes_of};
use super::{Context, OK, guarded, rewriting, take_over, workers};
use sorted_set::{MAX_FLAT_MEMBER_LEN, MAX_MEMBERS, Settings};

const FLAGS: u32 = raw::REDISMODULE_CONFIG_DEFAULT;
/// Every operation on a flat set reads all of it.
const MAX_FLAT_MEMBERS: usize = 4096;

// The server stores each default when it loads the configs.
static FLAT_MEMBERS: AtomicUsize = AtomicUsize::new(0);
static FLAT_MEMBER_LEN: AtomicUsize = AtomicUsize::new(0);
static HUGE_PAGES: AtomicUsize = AtomicUsize::new(0);
static WORKER_THREADS: AtomicUsize = AtomicUsize::new(0);
static WORKER_MIN_MEMBERS: AtomicUsize = AtomicUsize::new(0);
static TAKE_OVER: MainThread<Option<OwnedString>> = MainThread::new(None);

/// Each with its default and its maximum.
static NUMBERS: [(&CStr, usize, usize, &AtomicUsize); 4] = [
    (c"max-flat-members", Settings::DEFAULT.max_flat_members, MAX_FLAT_MEMBERS, &FLAT_MEMBERS),
    (
        c"max-flat-member-bytes",
        Settings::DEFAULT.max_flat_member_len,
        MAX_FLAT_MEMBER_LEN,
        &FLAT_MEMBER_LEN,
    ),
    (c"worker-threads", 2, 64, &WORKER_THREADS),
    (c"worker-min-members", 20_000, MAX_MEMBERS, &WORKER_MIN_MEMBERS),
];

/// The settings for the set under this key.
#[inline]
pub(super) fn settings(key: &[u8]) -> Settings {
    Settings {
        max_flat_members: FLAT_MEMBERS.load(Ordering::Relaxed),
        max_flat_member_len: FLAT_MEMBER_LEN.load(Ordering::Relaxed),
        favours_scores: take_over::is_chosen(key),
        trie: Settings::DEFAULT.trie.huge_pages(HUGE_PAGES.load(Ordering::Relaxed) != 0),
    }
}

pub(super) fn worker_threads() -> usize {
    WORKER_THREADS.load(Ordering::Relaxed)
}

pub(super) fn worker_min_members() -> usize {
    WORKER_MIN_MEMBERS.load(Ordering::Relaxed)
}

unsafe extern "C" fn get<T: TryFrom<usize> + Default>(_: *const c_char, cell: *mut c_void) -> T {
    // SAFETY: `cell` is one of the statics above.
    let cell = unsafe { &*cell.cast::<AtomicUsize>() };
    cell.load(Ordering::Relaxed).try_into().unwrap_or_default()
}

unsafe extern "C" fn set<T: TryInto<usize>>(
    _: *const c_char,
    value: T,
    cell: *mut c_void,
    _: *mut *mut RedisModuleString,
) -> c_int {
    // SAFETY: `cell` is one of the statics above.
    let cell = unsafe { &*cell.cast::<AtomicUsize>() };
    cell.store(value.try_into().unwrap_or_default(), Ordering::Relaxed);
    OK
}

unsafe extern "C" fn get_patterns(_: *const c_char, _: *mut c_void) -> *mut RedisModuleString {
    TAKE_OVER.with(|list| list.as_ref().map_or(std::ptr::null_mut(), OwnedString::as_ptr))
}

unsafe extern "C" fn set_patterns(
    _: *const c_char,
    list: *mut RedisModuleString,
    _: *mut c_void,
    _: *mut *mut RedisModuleString,
) -> c_int {
    // SAFETY: the string lives during this call.
    let list = unsafe { bytes_of(list) };
    take_over::set_patterns(list);
    TAKE_OVER.with(|kept| *kept = Some(OwnedString::new(list)));
    OK
}

/// The server calls this after a `CONFIG SET`, but not at load.
unsafe extern "C" fn apply(
    _: *mut RedisModuleCtx,
    _: *mut c_void,
    _: *mut *mut RedisModuleString,
) -> c_int {
    guarded(workers::resize);
    guarded(rewriting::follow_settings);
    OK
}

pub(super) fn register_configs(context: Context) -> Option<()> {
    let address = |cell: &'static AtomicUsize| std::ptr::from_ref(cell).cast_mut().cast();
    let check = |status| (status == OK).then_some(());
    // SAFETY: the context is that of loading, and each callback expects its kind of cell.
    unsafe {
        for &(name, default, max, cell) in &NUMBERS {
            check(api!(RedisModule_RegisterNumericConfig)(
                context.0,
                name.as_ptr(),
                default as c_longlong,
                FLAGS,
                0,
                max as c_longlong,
                Some(get),
                Some(set),
                Some(apply),
                address(cell),
            ))?;
        }
        check(api!(RedisModule_RegisterBoolConfig)(
            context.0,
            c"huge-pages".as_ptr(),
            1,
            FLAGS,
            Some(get),
            Some(set),
            None,
            address(&HUGE_PAGES),
        ))?;
        check(api!(RedisModule_RegisterStringConfig)(
            context.0,
            c"take-over".as_ptr(),
            c"".as_ptr(),
            FLAGS,
            Some(get_patterns),
            Some(set_patterns),
            Some(apply),
            std::ptr::null_mut(),
        ))?;
        check(api!(RedisModule_LoadConfigs)(context.0))
    }
}
