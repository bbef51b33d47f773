//! The commands that native ones are renamed to.

use std::ffi::{CStr, CString};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use redis_module::raw::{self, RedisModuleString};

use super::import;
use super::renaming::is_chosen;
use crate::host::invoke::Answer;
use crate::host::keyspace::WRONG_TYPE;
use crate::host::string::OwnedString;
use crate::host::{Access, Call, Command, Error, Keys, Reply, server};

/// Where every command that stores has its destination.
const DESTINATION: usize = 1;

pub(in crate::host) struct StandIn {
    native: &'static CStr,
    /// Its own name, the native command's and the `CT.` twin's. They are never freed.
    names: [AtomicPtr<RedisModuleString>; 3],
}

impl StandIn {
    pub(in crate::host) const fn new(native: &'static CStr) -> Self {
        Self { native, names: [const { AtomicPtr::new(ptr::null_mut()) }; 3] }
    }

    pub(in crate::host) fn native(&self) -> &'static CStr {
        self.native
    }

    pub(in crate::host) fn registered_name(&self) -> CString {
        CString::new([b"cuckootrie.", self.native.to_bytes()].concat()).unwrap_or_default()
    }

    pub(super) fn make_names(&self, twin: &Command) {
        for (cell, name) in self.names.iter().zip([&self.registered_name(), self.native, twin.name])
        {
            cell.store(OwnedString::new(name.to_bytes()).leak(), Ordering::Relaxed);
        }
    }

    pub(in crate::host) fn name(&self) -> *mut RedisModuleString {
        self.names[0].load(Ordering::Relaxed)
    }

    fn native_name(&self) -> *mut RedisModuleString {
        self.names[1].load(Ordering::Relaxed)
    }

    pub(in crate::host) fn twin_name(&self) -> *mut RedisModuleString {
        self.names[2].load(Ordering::Relaxed)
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
        self.check_permission(stand_in.native_name(), flags)?;
        self.reply =
            Reply::with_protocol(self.keys.context, flags.has(raw::REDISMODULE_CTX_FLAGS_RESP3));
        // A handler that fails has changed nothing and sent nothing.
        match (self.command.handler)(self) {
            Err(error) if error == WRONG_TYPE || !self.has_cuckooset() => self.hand_back(),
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

    /// Has the server run the native command, and passes on its reply.
    pub fn hand_back(&mut self) -> Result<(), Error> {
        let answer = if matches!(self.command.keys, [Keys::At(_, Access::Overwrite), ..]) {
            self.store_through_server()
        } else {
            import::mirroring(self, || self.ask_server())
        };
        self.reply.pass_on(&answer.ok_or(WRONG_TYPE)?);
        Ok(())
    }

    fn ask_server(&self) -> Option<Answer> {
        // It is replicated, answers in the client's protocol, and gives refusals as replies.
        self.keys.context.ask(self.stand_in?.native, c"!0Ev", &self.keys.names[1..])
    }

    /// A range of a native set may be stored under a chosen name.
    fn store_through_server(&self) -> Option<Answer> {
        let context = self.keys.context;
        let converts = !context.flags().must_obey() && !self.stores_natively();
        let answer = self.ask_server()?;
        if converts && answer.whole().integer() > 0 {
            context.ask(c"CT.IMPORT", c"!v", &[self.keys.names[DESTINATION]]);
        }
        Some(answer)
    }
}

impl Command {
    /// The flags of its stand-in.
    pub(in crate::host) fn native_flags(&self) -> String {
        let is_barred =
            server::is_redis_7_0() && self.has_flag("blocking") && self.has_flag("fast");
        [self.flags, if is_barred { " deny-script" } else { "" }].concat()
    }
}
