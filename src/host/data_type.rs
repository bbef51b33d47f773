//! The callbacks through which the server saves, loads, copies, measures and frees a set.
//!
//! In each, `value` is a set that the server keeps alive during the call.

use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use redis_module::raw::{
    self, RedisModuleDigest, RedisModuleIO, RedisModuleString, RedisModuleType,
};

use super::string::{OwnedBuffer, OwnedString, bytes_of};
use super::value::Value;
use super::{Context, config, defrag, guarded, log_warning};
use sorted_set::SortedSet;
use sorted_set::persistence::{aof, rdb};

/// The newest layout of the callback table that Redis 7.0 knows.
const METHODS_VERSION: u64 = 4;

/// From this size a set is worth freeing on another thread.
pub(super) const LARGE_SET_BYTES: usize = 2 << 20;

static SET_TYPE: AtomicPtr<RedisModuleType> = AtomicPtr::new(ptr::null_mut());

#[inline]
pub(super) fn set_type() -> *mut RedisModuleType {
    SET_TYPE.load(Ordering::Relaxed)
}

pub(super) fn register_type(context: Context) -> Option<()> {
    let mut methods = raw::RedisModuleTypeMethods {
        version: METHODS_VERSION,
        rdb_load: Some(load),
        rdb_save: Some(save),
        aof_rewrite: Some(rewrite),
        mem_usage: Some(memory_usage),
        digest: Some(digest),
        free: Some(free),
        free_effort: Some(free_effort),
        copy: Some(copy),
        defrag: Some(defrag::defrag),
        // SAFETY: all zeros is a valid value of this C struct, and leaves the rest unset.
        ..unsafe { std::mem::zeroed() }
    };
    // SAFETY: the context is that of loading, and the server copies the table.
    let created = unsafe {
        api!(RedisModule_CreateDataType)(
            context.0,
            c"cuckooset".as_ptr(),
            rdb::VERSION,
            &mut methods,
        )
    };
    SET_TYPE.store(created, Ordering::Relaxed);
    (!created.is_null()).then_some(())
}

fn into_value(set: Option<SortedSet>) -> *mut c_void {
    set.map_or(ptr::null_mut(), |set| Value::from(set).as_ptr())
}

unsafe extern "C" fn load(io: *mut RedisModuleIO, version: c_int) -> *mut c_void {
    let read = || {
        let mut len = 0;
        // SAFETY: the stream is live. After an error the server returns null, as we asked at load.
        unsafe { OwnedBuffer::adopt(api!(RedisModule_LoadStringBuffer)(io, &mut len).cast(), len) }
    };
    // SAFETY: the stream is live. It has no name when another module loads a value from a string.
    let key = unsafe {
        let name = api!(RedisModule_GetKeyNameFromIO)(io);
        if name.is_null() { &[] } else { bytes_of(name.cast_mut()) }
    };
    let loaded = guarded(|| rdb::load(version, &config::settings(key), read));
    into_value(loaded.and_then(|set| {
        set.inspect_err(|damage| log_warning(&format!("refused a stored set: {damage}"))).ok()
    }))
}

// A panic in `save` or `rewrite` is left to abort: a file cut short must not pass for a whole one.
unsafe extern "C" fn save(io: *mut RedisModuleIO, value: *mut c_void) {
    // SAFETY: the value and the stream are live, and the server copies each chunk.
    unsafe {
        rdb::save(&Value::at(value), |chunk| {
            api!(RedisModule_SaveStringBuffer)(io, chunk.as_ptr().cast(), chunk.len())
        })
    }
}

unsafe extern "C" fn rewrite(
    io: *mut RedisModuleIO,
    key: *mut RedisModuleString,
    value: *mut c_void,
) {
    // SAFETY: the value is live.
    aof::rewrite(&*unsafe { Value::at(value) }, |command, arguments| {
        let strings: Vec<_> = arguments.iter().map(|argument| OwnedString::new(argument)).collect();
        // SAFETY: the format names a string, then an array of strings and its length.
        unsafe {
            api!(RedisModule_EmitAOF)(
                io,
                command.as_ptr(),
                c"sv".as_ptr(),
                key,
                strings.as_ptr(),
                strings.len(),
            )
        };
    });
}

unsafe extern "C" fn digest(digest: *mut RedisModuleDigest, value: *mut c_void) {
    let mut buffer = Vec::new();
    // SAFETY: the value and the digest are live, and the server only reads the bytes.
    unsafe {
        for (member, score) in Value::at(value).members() {
            let member = member.joined(&mut buffer);
            api!(RedisModule_DigestAddStringBuffer)(digest, member.as_ptr().cast(), member.len());
            api!(RedisModule_DigestAddLongLong)(digest, score.get().to_bits() as i64);
            api!(RedisModule_DigestEndSequence)(digest);
        }
    }
}

unsafe extern "C" fn copy(
    _: *mut RedisModuleString,
    key: *mut RedisModuleString,
    value: *const c_void,
) -> *mut c_void {
    // SAFETY: the value and the copy's name are live.
    let (set, key) = unsafe { (Value::at(value), bytes_of(key)) };
    into_value(guarded(|| set.duplicate(&config::settings(key))))
}

unsafe extern "C" fn memory_usage(value: *const c_void) -> usize {
    // SAFETY: the value is live.
    unsafe { Value::at(value) }.bytes()
}

/// The server frees a value on another thread if this is above 64, so from 2 MiB. Smaller sets are
/// few allocations, and freeing them at once lets eviction see the memory come back. From the same
/// size it is above 1,000, where by default the server defragments a value in steps.
unsafe extern "C" fn free_effort(_: *mut RedisModuleString, value: *const c_void) -> usize {
    // SAFETY: the value is live.
    let bytes = unsafe { Value::at(value) }.bytes();
    if bytes < LARGE_SET_BYTES { 1 } else { bytes >> 11 }
}

/// May run on a background thread.
unsafe extern "C" fn free(value: *mut c_void) {
    if !value.is_null() {
        // SAFETY: the server is done with the value.
        unsafe { Value::at(value).free() };
    }
}
