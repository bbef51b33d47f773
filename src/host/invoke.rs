//! Running the server's own commands.

use std::ffi::{CStr, c_int};
use std::marker::PhantomData;
use std::ptr::NonNull;

use errno::{Errno, errno, set_errno};
use redis_module::raw::{self, RedisModuleCallReply, RedisModuleString};

use super::string::OwnedString;
use super::{Context, Error, filter, server};

/// The reply to such a command.
pub(super) struct Answer(NonNull<RedisModuleCallReply>);

/// A reply, or an element of one.
#[derive(Clone, Copy)]
pub(super) struct Part<'a>(*mut RedisModuleCallReply, PhantomData<&'a Answer>);

/// Why the server did not run a command.
pub(super) struct Refused {
    pub(super) errno: c_int,
    /// With the option `E`, the error that a client would get.
    pub(super) error: Option<Error>,
}

impl Context {
    /// `format` is the options of `RedisModule_Call`, then `v`. `args` are live.
    fn call(
        self,
        name: &CStr,
        format: &CStr,
        args: &[*mut RedisModuleString],
    ) -> (Option<Answer>, c_int) {
        debug_assert!(format.to_bytes().ends_with(b"v"));
        set_errno(Errno(0));
        // SAFETY: the context is live, and the format names an array of strings and its length.
        let reply = filter::as_own(|| unsafe {
            api!(RedisModule_Call)(
                self.0,
                name.as_ptr(),
                format.as_ptr(),
                args.as_ptr(),
                args.len(),
            )
        });
        (NonNull::new(reply).map(Answer), errno().0)
    }

    /// Runs a command that is expected to be allowed, as `call` does.
    pub(super) fn ask(
        self,
        name: &CStr,
        format: &CStr,
        args: &[*mut RedisModuleString],
    ) -> Option<Answer> {
        self.call(name, format, args).0
    }

    /// Runs a write that no client waits for. `S` asks for the checks of replicas and disks, and Valkey
    /// crashes on such a refusal without `E`. It also does, without `K`, if another module blocks
    /// the caller from an event.
    pub(super) fn write_unattended(
        self,
        name: &CStr,
        args: &[*mut RedisModuleString],
    ) -> Option<Answer> {
        self.ask(name, if server::is_valkey() { c"!KSEv" } else { c"!SEv" }, args)
    }

    pub(super) fn ask_with_words(self, name: &CStr, words: &[&[u8]]) -> Option<Answer> {
        let words: Vec<_> = words.iter().map(|word| OwnedString::new(word)).collect();
        self.ask(name, c"v", OwnedString::as_ptrs(&words))
    }

    /// Puts a command that has no effect, or a dry run of one, through the server's checks.
    pub(super) fn probe(
        self,
        name: &CStr,
        format: &CStr,
        args: &[*mut RedisModuleString],
    ) -> Result<(), Refused> {
        match self.call(name, format, args) {
            (_, 0) => Ok(()),
            (answer, errno) => {
                let text = answer.as_ref().map(|answer| answer.whole().bytes());
                let error = text.map(|text| String::from_utf8_lossy(text).into_owned().into());
                Err(Refused { errno, error })
            }
        }
    }
}

impl Answer {
    /// # Safety
    ///
    /// `reply` is null, or is live and the caller's to free.
    pub(super) unsafe fn adopt(reply: *mut RedisModuleCallReply) -> Option<Self> {
        NonNull::new(reply).map(Self)
    }

    /// Whether the command has run, but its reply is held back. Only the option `K` allows that.
    pub(super) fn is_promise(&self) -> bool {
        // SAFETY: the reply is live.
        let kind = unsafe { api!(RedisModule_CallReplyType)(self.0.as_ptr()) };
        kind == raw::REDISMODULE_REPLY_PROMISE as c_int
    }

    /// Its size in the protocol.
    pub(super) fn bytes(&self) -> usize {
        let mut len = 0;
        // SAFETY: the reply is live.
        unsafe { api!(RedisModule_CallReplyProto)(self.0.as_ptr(), &mut len) };
        len
    }

    pub(super) fn whole(&self) -> Part<'_> {
        Part(self.0.as_ptr(), PhantomData)
    }
}

impl Drop for Answer {
    fn drop(&mut self) {
        // SAFETY: the reply is ours, and is freed once.
        unsafe { api!(RedisModule_FreeCallReply)(self.0.as_ptr()) }
    }
}

impl<'a> Part<'a> {
    pub(super) fn as_ptr(self) -> *mut RedisModuleCallReply {
        self.0
    }

    /// The text of a string or an error, and else nothing.
    pub(super) fn bytes(self) -> &'a [u8] {
        let mut len = 0;
        // SAFETY: the bytes live as long as the whole reply.
        unsafe {
            let start = api!(RedisModule_CallReplyStringPtr)(self.0, &mut len);
            if start.is_null() { &[] } else { std::slice::from_raw_parts(start.cast(), len) }
        }
    }

    pub(super) fn integer(self) -> i64 {
        // SAFETY: the reply is live.
        unsafe { api!(RedisModule_CallReplyInteger)(self.0) }
    }

    /// Adds every string at any depth of arrays. The server's replies nest three deep at most.
    pub(super) fn collect_strings(self, strings: &mut Vec<&'a [u8]>) {
        // SAFETY: the reply is live.
        if unsafe { api!(RedisModule_CallReplyType)(self.0) }
            == raw::REDISMODULE_REPLY_STRING as c_int
        {
            strings.push(self.bytes());
        }
        self.elements().for_each(|part| part.collect_strings(strings));
    }

    /// The elements of an array, and else none.
    pub(super) fn elements(self) -> impl Iterator<Item = Part<'a>> {
        // SAFETY: the reply is live. Past an array's end, and for other types, the server gives null.
        let element =
            move |index| unsafe { api!(RedisModule_CallReplyArrayElement)(self.0, index) };
        (0..).map(element).take_while(|part| !part.is_null()).map(|part| Part(part, PhantomData))
    }
}
