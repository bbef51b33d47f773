//! The callbacks through which the server saves, loads, copies, measures and frees a set.
//!
//! In each, `value` is a set that the server keeps alive during the call.

use std::ffi::{CStr, c_int, c_void};
use std::ptr;
use std::sync::atomic::Ordering;

use redis_module::raw::{
    self, RedisModuleDefragCtx, RedisModuleDigest, RedisModuleIO, RedisModuleKeyOptCtx,
    RedisModuleString,
};

use super::fault::guarded;
use super::load::Loading;
use super::string::{OwnedBuffer, OwnedString, Str};
use super::thread::MainThread;
use super::value::{SET_TYPE, Value};
use super::{defrag, unfinished};
use sorted_set::SortedSet;

/// The newest layout of the callback table that Redis 7.0 knows.
const METHODS_VERSION: u64 = 4;

/// How sets are stored. What is given no `MainThread` may run in a child process or on another thread.
pub trait SetType {
    const NAME: &'static CStr;
    const FORMAT_VERSION: c_int;

    /// `key` is empty when another module loads a value from a string.
    fn load<B: AsRef<[u8]>>(
        main: MainThread,
        version: c_int,
        key: &[u8],
        read: impl FnMut() -> Option<B>,
    ) -> Option<SortedSet>;
    fn save(set: &SortedSet, write: impl FnMut(&[u8]));
    /// Gives `emit` the commands that make the set, each with the arguments that follow its key.
    fn rewrite(set: &SortedSet, emit: impl FnMut(&CStr, &[Vec<u8>]));
    /// Gives `add` the records that `DEBUG DIGEST` is to cover, in any order.
    fn digest(set: &SortedSet, add: impl FnMut(&[u8], i64));
    fn copy(main: MainThread, set: &SortedSet, to_key: &[u8]) -> SortedSet;
    /// A set has been loaded or copied, and is about to be the value of this key.
    fn on_arrival(main: MainThread, db: c_int, key: &[u8], set: &SortedSet);
    /// A set is about to be deleted, renamed, moved or copied from this key.
    fn on_departure(main: MainThread, key: &[u8]);
    fn free_effort(set: &SortedSet) -> usize;
    /// Moves one part of the set to new allocations. Returns whether more follow.
    fn reallocate(main: MainThread, set: &mut SortedSet, step: usize) -> bool;
}

pub fn register<T: SetType>(loading: Loading<'_>) -> Option<()> {
    let mut methods = raw::RedisModuleTypeMethods {
        version: METHODS_VERSION,
        rdb_load: Some(load::<T>),
        rdb_save: Some(save::<T>),
        aof_rewrite: Some(rewrite::<T>),
        mem_usage: Some(memory_usage),
        digest: Some(digest::<T>),
        unlink: Some(unlink::<T>),
        free: Some(free),
        free_effort: Some(free_effort::<T>),
        copy2: Some(copy::<T>),
        defrag: Some(defragment::<T>),
        // SAFETY: all zeros is a valid value of this C struct, and leaves the rest unset.
        ..unsafe { std::mem::zeroed() }
    };
    let (context, name) = (loading.context().as_ptr(), T::NAME.as_ptr());
    // SAFETY: the context is that of loading, and the server copies the table.
    let created =
        unsafe { api!(RedisModule_CreateDataType)(context, name, T::FORMAT_VERSION, &mut methods) };
    SET_TYPE.store(created, Ordering::Relaxed);
    (!created.is_null()).then_some(())
}

fn into_value(main: MainThread, set: Option<SortedSet>) -> *mut c_void {
    set.map_or(ptr::null_mut(), |set| Value::new(main, set).as_ptr())
}

unsafe extern "C" fn load<T: SetType>(io: *mut RedisModuleIO, version: c_int) -> *mut c_void {
    let read = || {
        let mut len = 0;
        // SAFETY: the stream is live. After an error the server returns null, as we asked at load.
        unsafe { OwnedBuffer::adopt(api!(RedisModule_LoadStringBuffer)(io, &mut len).cast(), len) }
    };
    // SAFETY: the stream is live, and values are loaded on the main thread.
    let (main, key) = unsafe {
        let name = api!(RedisModule_GetKeyNameFromIO)(io);
        (MainThread::assume(), if name.is_null() { &[] } else { Str::from_raw(name).bytes() })
    };
    // SAFETY: the stream is live.
    let db = unsafe { api!(RedisModule_GetDbIdFromIO)(io) };
    let load =
        || T::load(main, version, key, read).inspect(|set| T::on_arrival(main, db, key, set));
    into_value(main, guarded(load).flatten())
}

// A panic in `save` or `rewrite` is left to abort: a file cut short must not pass for a whole one.
unsafe extern "C" fn save<T: SetType>(io: *mut RedisModuleIO, value: *mut c_void) {
    // SAFETY: the value and the stream are live, and the server copies each chunk.
    unsafe {
        T::save(&Value::at(value), |chunk| {
            api!(RedisModule_SaveStringBuffer)(io, chunk.as_ptr().cast(), chunk.len())
        })
    }
}

unsafe extern "C" fn rewrite<T: SetType>(
    io: *mut RedisModuleIO,
    key: *mut RedisModuleString,
    value: *mut c_void,
) {
    // SAFETY: the value is live.
    T::rewrite(&*unsafe { Value::at(value) }, |command, arguments| {
        let strings: Vec<_> = arguments.iter().map(|argument| OwnedString::new(argument)).collect();
        let (command, format) = (command.as_ptr(), c"sv".as_ptr());
        // SAFETY: the format names a string, then an array of strings and its length.
        unsafe {
            api!(RedisModule_EmitAOF)(io, command, format, key, strings.as_ptr(), strings.len())
        };
    });
}

unsafe extern "C" fn digest<T: SetType>(digest: *mut RedisModuleDigest, value: *mut c_void) {
    // SAFETY: the value and the digest are live, and the server only reads the bytes.
    unsafe {
        T::digest(&Value::at(value), |bytes, number| {
            api!(RedisModule_DigestAddStringBuffer)(digest, bytes.as_ptr().cast(), bytes.len());
            api!(RedisModule_DigestAddLongLong)(digest, number);
            api!(RedisModule_DigestEndSequence)(digest);
        })
    }
}

unsafe extern "C" fn copy<T: SetType>(
    keys: *mut RedisModuleKeyOptCtx,
    value: *const c_void,
) -> *mut c_void {
    // SAFETY: a command is running, and the value and the copy's name are live.
    let (main, set, db, key) = unsafe {
        let key = Str::from_raw(api!(RedisModule_GetToKeyNameFromOptCtx)(keys)).bytes();
        (MainThread::assume(), Value::at(value), api!(RedisModule_GetToDbIdFromOptCtx)(keys), key)
    };
    into_value(
        main,
        guarded(|| {
            // SAFETY: the name is live.
            T::on_departure(
                main,
                unsafe { Str::from_raw(api!(RedisModule_GetKeyNameFromOptCtx)(keys)) }.bytes(),
            );
            let copy = T::copy(main, &set, key);
            T::on_arrival(main, db, key, &copy);
            copy
        }),
    )
}

unsafe extern "C" fn unlink<T: SetType>(key: *mut RedisModuleString, _: *const c_void) {
    // SAFETY: keys are unlinked on the main thread, and the name is live.
    guarded(|| unsafe { T::on_departure(MainThread::assume(), Str::from_raw(key).bytes()) });
}

unsafe extern "C" fn memory_usage(value: *const c_void) -> usize {
    // SAFETY: the value is live.
    unsafe { Value::at(value) }.bytes()
}

unsafe extern "C" fn free_effort<T: SetType>(
    _: *mut RedisModuleString,
    value: *const c_void,
) -> usize {
    // SAFETY: the value is live.
    T::free_effort(&*unsafe { Value::at(value) })
}

/// May run on a background thread.
unsafe extern "C" fn free(value: *mut c_void) {
    if !value.is_null() {
        // SAFETY: the server is done with the value.
        unsafe { Value::at(value).free() };
    }
}

/// Returns whether the server must call again.
unsafe extern "C" fn defragment<T: SetType>(
    context: *mut RedisModuleDefragCtx,
    _: *mut RedisModuleString,
    value: *mut *mut c_void,
) -> c_int {
    // SAFETY: the context is live, on the main thread. The value is a set that no command is using,
    // and the server takes its new word from the same place.
    let is_unfinished = guarded(|| unsafe {
        let (main, mut set) = (MainThread::assume(), Value::at(*value));
        let before = set.as_raw();
        let is_unfinished = defrag::run(context, |step| T::reallocate(main, set.set_mut(), step));
        value.write(set.as_ptr());
        unfinished::follow(before, &set);
        is_unfinished
    });
    c_int::from(is_unfinished == Some(true))
}
