//! The commands that native ones are renamed to.

use std::ffi::{CStr, CString};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use redis_module::raw::{self, RedisModuleString};

use super::import;
use super::renaming::is_chosen;
use super::shared_name::SharedName;
use crate::host::keyspace::WRONG_TYPE;
use crate::host::string::{OwnedString, bytes_of};
use crate::host::{Call, Command, Error, Reply, server};

/// Where every command that stores has its destination.
pub(super) const DESTINATION: usize = 1;

pub(in crate::host) struct StandIn {
    native: &'static CStr,
    /// What the native command is called on this server. It is never freed.
    alias: AtomicPtr<RedisModuleString>,
    name: SharedName,
    /// That of the `CT.` twin.
    twin_name: SharedName,
}

impl StandIn {
    pub(in crate::host) const fn new(native: &'static CStr) -> Self {
        let alias = AtomicPtr::new(ptr::null_mut());
        Self { native, alias, name: SharedName::unset(), twin_name: SharedName::unset() }
    }

    pub(in crate::host) fn native(&self) -> &'static CStr {
        self.native
    }

    pub(in crate::host) fn registered_name(&self) -> CString {
        CString::new([b"cuckootrie.", self.native.to_bytes()].concat()).unwrap_or_default()
    }

    pub(super) fn make_names(&self, twin: &Command) {
        self.set_alias(self.native.to_bytes());
        self.name.set(&self.registered_name());
        self.twin_name.set(twin.name);
    }

    pub(super) fn set_alias(&self, alias: &[u8]) {
        self.alias.store(OwnedString::new(alias).leak(), Ordering::Relaxed);
    }

    pub(in crate::host) fn alias(&self) -> *mut RedisModuleString {
        self.alias.load(Ordering::Relaxed)
    }

    pub(super) fn alias_to_call(&self) -> &'static CStr {
        // SAFETY: the string is never freed, and the server ends each with a zero byte.
        unsafe { CStr::from_ptr(bytes_of(self.alias()).as_ptr().cast()) }
    }

    #[inline]
    pub(in crate::host) fn name(&self) -> *mut RedisModuleString {
        self.name.get()
    }

    #[inline]
    pub(in crate::host) fn twin_name(&self) -> *mut RedisModuleString {
        self.twin_name.get()
    }
}

impl Call<'_> {
    /// Whether the client sent the native command, and so expects its syntax and nothing more.
    #[inline]
    pub fn is_stand_in(&self) -> bool {
        self.stand_in.is_some()
    }

    pub(in crate::host) fn run_in_place_of(&mut self, stand_in: &StandIn) -> Result<(), Error> {
        let flags = self.keys.context.flags();
        // What the primary spells natively, it ran natively.
        if flags.must_obey() {
            return self.hand_back();
        }
        // The server has checked the stand-in's name only.
        self.check_native_permission(stand_in, flags)?;
        self.reply =
            Reply::with_protocol(self.keys.context, flags.has(raw::REDISMODULE_CTX_FLAGS_RESP3));
        // A handler that fails has changed nothing and sent nothing.
        match (self.command.handler)(self) {
            Err(error) if error == WRONG_TYPE || !self.has_cuckooset() => {
                self.hand_back_after(error)
            }
            outcome => outcome,
        }
    }

    fn has_cuckooset(&self) -> bool {
        self.command.key_indexes(self.args).any(|(index, _)| self.keys.holds_cuckooset(index))
    }

    /// Whether a command that stores must leave a native sorted set.
    pub fn stores_natively(&self) -> bool {
        let stays_native = || {
            self.keys.peek(DESTINATION).kind() == raw::REDISMODULE_KEYTYPE_ZSET
                && !import::is_under_way(&self.keys, DESTINATION)
        };
        self.is_stand_in() && (!is_chosen(self.args[DESTINATION]) || stays_native())
    }
}

impl Command {
    /// Whether the server lets its native twin have this many arguments.
    #[inline]
    pub(super) fn takes_natively(&self, len: usize) -> bool {
        let is_too_new = || self.params.last().is_some_and(|last| last.token == Some(c"WITHSCORE"));
        self.takes(len) && !(server::is_redis_7_0() && len > self.params.len() && is_too_new())
    }

    /// The flags of its stand-in.
    pub(in crate::host) fn native_flags(&self) -> String {
        let is_barred =
            server::is_redis_7_0() && self.has_flag("blocking") && self.has_flag("fast");
        [self.flags, if is_barred { " deny-script" } else { "" }].concat()
    }
}
