//! Settings, as `CONFIG GET` and `CONFIG SET` see them.

use std::ffi::{CStr, c_char, c_int, c_longlong, c_void};
use std::ptr;
use std::sync::atomic::{AtomicUsize, Ordering};

use redis_module::raw::{self, RedisModuleCtx, RedisModuleString};

use super::fault::guarded;
use super::load::Loading;
use super::string::{OwnedString, Str};
use super::thread::{MainCell, MainThread};
use super::{OK, registered};

const FLAGS: u32 = raw::REDISMODULE_CONFIG_DEFAULT;

/// A whole number from zero up, or a switch.
pub struct Number {
    name: &'static CStr,
    /// A switch has none.
    max: Option<usize>,
    value: AtomicUsize,
}

impl Number {
    pub const fn new(name: &'static CStr, default: usize, max: usize) -> Self {
        Self { name, max: Some(max), value: AtomicUsize::new(default) }
    }

    pub const fn switch(name: &'static CStr, default: bool) -> Self {
        Self { name, max: None, value: AtomicUsize::new(default as usize) }
    }

    #[inline]
    pub fn get(&self) -> usize {
        self.value.load(Ordering::Relaxed)
    }
}

/// A text, which is empty by default.
pub struct Text {
    name: &'static CStr,
    on_set: fn(MainThread, &[u8]),
    value: MainCell<Option<OwnedString>>,
}

impl Text {
    /// `on_set` is given each value, that of the config file too.
    pub const fn new(name: &'static CStr, on_set: fn(MainThread, &[u8])) -> Self {
        Self { name, on_set, value: MainCell::new(None) }
    }
}

/// Registers all of the module's settings, and takes their values from the config file. `apply`, which
/// captures nothing, is called after each `CONFIG SET`, but not at load.
pub fn register<F: Fn(MainThread) + Copy>(
    loading: Loading<'_>,
    numbers: &[&'static Number],
    texts: &[&'static Text],
    _apply: F,
) -> Option<()> {
    let (context, check) = (loading.context().as_ptr(), |status| (status == OK).then_some(()));
    for &number in numbers {
        let (name, data) = (number.name.as_ptr(), ptr::from_ref(number).cast_mut().cast());
        // SAFETY: the context is that of loading, and the callbacks expect a `Number`.
        check(unsafe {
            match number.max {
                Some(max) => api!(RedisModule_RegisterNumericConfig)(
                    context,
                    name,
                    number.get() as c_longlong,
                    FLAGS,
                    0,
                    max as c_longlong,
                    Some(get_number),
                    Some(set_number),
                    Some(apply::<F>),
                    data,
                ),
                None => api!(RedisModule_RegisterBoolConfig)(
                    context,
                    name,
                    number.get() as c_int,
                    FLAGS,
                    Some(get_number),
                    Some(set_number),
                    Some(apply::<F>),
                    data,
                ),
            }
        })?;
    }
    for &text in texts {
        // SAFETY: the context is that of loading, and the callbacks expect a `Text`.
        check(unsafe {
            api!(RedisModule_RegisterStringConfig)(
                context,
                text.name.as_ptr(),
                c"".as_ptr(),
                FLAGS,
                Some(get_text),
                Some(set_text),
                Some(apply::<F>),
                ptr::from_ref(text).cast_mut().cast(),
            )
        })?;
    }
    // SAFETY: the context is that of loading.
    check(unsafe { api!(RedisModule_LoadConfigs)(context) })
}

unsafe extern "C" fn get_number<T: TryFrom<usize> + Default>(
    _: *const c_char,
    data: *mut c_void,
) -> T {
    // SAFETY: it was registered with a static `Number`.
    unsafe { &*data.cast::<Number>() }.get().try_into().unwrap_or_default()
}

unsafe extern "C" fn set_number<T: TryInto<usize>>(
    _: *const c_char,
    value: T,
    data: *mut c_void,
    _: *mut *mut RedisModuleString,
) -> c_int {
    // SAFETY: it was registered with a static `Number`.
    let number = unsafe { &*data.cast::<Number>() };
    number.value.store(value.try_into().unwrap_or_default(), Ordering::Relaxed);
    OK
}

unsafe extern "C" fn get_text(_: *const c_char, data: *mut c_void) -> *mut RedisModuleString {
    // SAFETY: it was registered with a static `Text`, and configs are read on the main thread.
    let (text, main) = unsafe { (&*data.cast::<Text>(), MainThread::assume()) };
    text.value.with(main, |value| value.as_ref().map_or(ptr::null_mut(), |it| it.as_str().as_ptr()))
}

unsafe extern "C" fn set_text(
    _: *const c_char,
    value: *mut RedisModuleString,
    data: *mut c_void,
    _: *mut *mut RedisModuleString,
) -> c_int {
    // SAFETY: as in `get_text`, and the string lives during this call.
    let (text, main, value) =
        unsafe { (&*data.cast::<Text>(), MainThread::assume(), Str::from_raw(value).bytes()) };
    guarded(|| (text.on_set)(main, value));
    text.value.with(main, |kept| *kept = Some(OwnedString::new(value)));
    OK
}

unsafe extern "C" fn apply<F: Fn(MainThread) + Copy>(
    _: *mut RedisModuleCtx,
    _: *mut c_void,
    _: *mut *mut RedisModuleString,
) -> c_int {
    // SAFETY: `register` was given the closure, and configs are set on the main thread.
    guarded(|| unsafe { registered::<F>()(MainThread::assume()) });
    OK
}
