//! Running the server's own commands.

use std::ffi::{CStr, c_int, c_void};
use std::marker::PhantomData;
use std::ptr::NonNull;

use errno::{Errno, errno, set_errno};
use redis_module::raw::{self, RedisModuleCallReply, RedisModuleCtx};

use super::context::Context;
use super::fault::guarded;
use super::string::{OwnedString, Str};
use super::{Error, filter, server};

/// The options of `RedisModule_Call` that take no argument.
const OPTIONS: &[u8] = b"!03ARCSWMEDK";

/// The reply to such a command.
pub struct Answer<'a>(NonNull<RedisModuleCallReply>, PhantomData<Context<'a>>);

/// A reply, or an element of one.
#[derive(Clone, Copy)]
pub struct Part<'a>(*mut RedisModuleCallReply, PhantomData<&'a ()>);

/// Why the server did not run a command.
pub struct Refused {
    pub errno: c_int,
    /// With the option `E`, the error that a client would get.
    pub error: Option<Error>,
}

impl<'a> Context<'a> {
    /// `options` are those of `RedisModule_Call`.
    fn call(self, name: &CStr, options: &CStr, args: &[Str<'_>]) -> (Option<Answer<'a>>, c_int) {
        let (options, mut format) = (options.to_bytes(), [0; OPTIONS.len() + 2]);
        assert!(options.len() <= OPTIONS.len() && options.iter().all(|it| OPTIONS.contains(it)));
        format[..options.len()].copy_from_slice(options);
        format[options.len()] = b'v';
        let (name, format) = (name.as_ptr(), format.as_ptr().cast());
        set_errno(Errno(0));
        // SAFETY: the context is live, and the format names only an array of strings and its length.
        let reply = filter::as_own(|| unsafe {
            api!(RedisModule_Call)(self.as_ptr(), name, format, args.as_ptr(), args.len())
        });
        (NonNull::new(reply).map(|reply| Answer(reply, PhantomData)), errno().0)
    }

    /// Runs a command that is expected to be allowed. `options` are those of `RedisModule_Call`.
    pub fn ask(self, name: &CStr, options: &CStr, args: &[Str<'_>]) -> Option<Answer<'a>> {
        self.call(name, options, args).0
    }

    /// Runs a write that no client waits for. `S` asks for the checks of replicas and disks, and Valkey
    /// crashes on such a refusal without `E`. It also does, without `K`, if another module blocks
    /// the caller from an event.
    pub fn write_unattended(self, name: &CStr, args: &[Str<'_>]) -> Option<Answer<'a>> {
        self.ask(name, if server::is_valkey() { c"!KSE" } else { c"!SE" }, args)
    }

    pub fn ask_with_words(
        self,
        name: &CStr,
        options: &CStr,
        words: &[&[u8]],
    ) -> Option<Answer<'a>> {
        let words: Vec<_> = words.iter().map(|word| OwnedString::new(word)).collect();
        self.ask(name, options, OwnedString::as_strs(&words))
    }

    /// Puts a command that has no effect, or a dry run of one, through the server's checks.
    pub fn probe(self, name: &CStr, options: &CStr, args: &[Str<'_>]) -> Result<(), Refused> {
        match self.call(name, options, args) {
            (_, 0) => Ok(()),
            (answer, errno) => {
                let text = answer.as_ref().map(|answer| answer.whole().bytes());
                let error = text.map(|text| String::from_utf8_lossy(text).into_owned().into());
                Err(Refused { errno, error })
            }
        }
    }
}

impl Answer<'_> {
    /// Gives `work` the reply that this one promises, once the server has it.
    pub fn when_kept<F: FnOnce(Answer<'_>) + 'static>(self, work: F) {
        unsafe extern "C" fn on_kept<F: FnOnce(Answer<'_>)>(
            _: *mut RedisModuleCtx,
            reply: *mut RedisModuleCallReply,
            work: *mut c_void,
        ) {
            // SAFETY: the server calls this once, with the box made below and a reply that is ours.
            let work = unsafe { Box::from_raw(work.cast::<F>()) };
            guarded(|| NonNull::new(reply).map(|reply| Answer(reply, PhantomData)).map(work));
        }
        assert!(self.is_promise());
        let (promise, work) = (self.0.as_ptr(), Box::into_raw(Box::new(work)).cast());
        // SAFETY: the reply is a live promise, whose handler outlasts it.
        unsafe {
            api!(RedisModule_CallReplyPromiseSetUnblockHandler)(promise, Some(on_kept::<F>), work)
        };
    }

    /// Whether the command has run, but its reply is held back. Only the option `K` allows that.
    pub fn is_promise(&self) -> bool {
        // SAFETY: the reply is live.
        let kind = unsafe { api!(RedisModule_CallReplyType)(self.0.as_ptr()) };
        kind == raw::REDISMODULE_REPLY_PROMISE as c_int
    }

    /// Its text, if it is an error.
    pub fn error(&self) -> Option<&[u8]> {
        // SAFETY: the reply is live.
        let kind = unsafe { api!(RedisModule_CallReplyType)(self.0.as_ptr()) };
        (kind == raw::REDISMODULE_REPLY_ERROR as c_int).then(|| self.whole().bytes())
    }

    /// Its size in the protocol.
    pub fn bytes(&self) -> usize {
        let mut len = 0;
        // SAFETY: the reply is live.
        unsafe { api!(RedisModule_CallReplyProto)(self.0.as_ptr(), &mut len) };
        len
    }

    pub fn whole(&self) -> Part<'_> {
        Part(self.0.as_ptr(), PhantomData)
    }
}

impl Drop for Answer<'_> {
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
    pub fn bytes(self) -> &'a [u8] {
        let mut len = 0;
        // SAFETY: the bytes live as long as the whole reply.
        unsafe {
            let start = api!(RedisModule_CallReplyStringPtr)(self.0, &mut len);
            if start.is_null() { &[] } else { std::slice::from_raw_parts(start.cast(), len) }
        }
    }

    pub fn integer(self) -> i64 {
        // SAFETY: the reply is live.
        unsafe { api!(RedisModule_CallReplyInteger)(self.0) }
    }

    /// Adds every string at any depth of arrays. The server's replies nest three deep at most.
    pub fn collect_strings(self, strings: &mut Vec<&'a [u8]>) {
        // SAFETY: the reply is live.
        if unsafe { api!(RedisModule_CallReplyType)(self.0) }
            == raw::REDISMODULE_REPLY_STRING as c_int
        {
            strings.push(self.bytes());
        }
        self.elements().for_each(|part| part.collect_strings(strings));
    }

    /// The elements of an array, and else none.
    pub fn elements(self) -> impl Iterator<Item = Part<'a>> {
        // SAFETY: the reply is live. Past an array's end, and for other types, the server gives null.
        let element =
            move |index| unsafe { api!(RedisModule_CallReplyArrayElement)(self.0, index) };
        (0..).map(element).take_while(|part| !part.is_null()).map(|part| Part(part, PhantomData))
    }
}
