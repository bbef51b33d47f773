//! The module's settings, as `CONFIG GET` and `CONFIG SET` see them.

use std::ffi::{CStr, c_char, c_int, c_longlong, c_void};
use std::sync::atomic::{AtomicUsize, Ordering};

use redis_module::raw::{self, RedisModuleString};

use super::{Context, OK};
use crate::set::{MAX_FLAT_MEMBER_LEN, Settings};

/// Every operation on a flat set reads all of it.
const MAX_FLAT_MEMBERS: usize = 4096;

// The server stores each default when it loads the configs.
static FLAT_MEMBERS: AtomicUsize = AtomicUsize::new(0);
static FLAT_MEMBER_LEN: AtomicUsize = AtomicUsize::new(0);
static HUGE_PAGES: AtomicUsize = AtomicUsize::new(0);

#[inline]
pub fn settings() -> Settings {
    Settings {
        max_flat_members: FLAT_MEMBERS.load(Ordering::Relaxed),
        max_flat_member_len: FLAT_MEMBER_LEN.load(Ordering::Relaxed),
        trie: Settings::DEFAULT.trie.huge_pages(HUGE_PAGES.load(Ordering::Relaxed) != 0),
    }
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

pub(super) fn register_configs(context: Context) -> Option<()> {
    const FLAGS: u32 = raw::REDISMODULE_CONFIG_DEFAULT;
    let address = |cell: &'static AtomicUsize| std::ptr::from_ref(cell).cast_mut().cast();
    let number = |name: &CStr, default: usize, max: usize, cell| {
        let (default, max) = (default as c_longlong, max as c_longlong);
        // SAFETY: the context is that of loading, and the callbacks expect this kind of cell.
        unsafe {
            api!(RedisModule_RegisterNumericConfig)(
                context.0,
                name.as_ptr(),
                default,
                FLAGS,
                0,
                max,
                Some(get),
                Some(set),
                None,
                address(cell),
            )
        }
    };
    let defaults = Settings::DEFAULT;
    let statuses = [
        number(c"max-flat-members", defaults.max_flat_members, MAX_FLAT_MEMBERS, &FLAT_MEMBERS),
        number(
            c"max-flat-member-bytes",
            defaults.max_flat_member_len,
            MAX_FLAT_MEMBER_LEN,
            &FLAT_MEMBER_LEN,
        ),
        // SAFETY: as above.
        unsafe {
            api!(RedisModule_RegisterBoolConfig)(
                context.0,
                c"huge-pages".as_ptr(),
                1,
                FLAGS,
                Some(get),
                Some(set),
                None,
                address(&HUGE_PAGES),
            )
        },
        // SAFETY: the context is that of loading.
        unsafe { api!(RedisModule_LoadConfigs)(context.0) },
    ];
    (statuses == [OK; 4]).then_some(())
}
