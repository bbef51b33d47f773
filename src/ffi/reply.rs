//! Replies, streamed to the client as they are made.

use std::ffi::{CStr, CString, c_long, c_longlong};

use redis_module::raw::RedisModuleCtx;

use super::context::{Context, Flags};
use super::invoke::Part;
use super::server;
use super::string::OwnedString;
use sorted_set::Score;

const MAX_EXACT_INTEGER: f64 = (1_u64 << 53) as f64;

pub struct Reply<'a> {
    context: *mut RedisModuleCtx,
    protocol: Protocol<'a>,
}

enum Protocol<'a> {
    Known {
        is_resp3: bool,
    },
    /// Asking is slow, and most replies are the same under both.
    ToAsk(Context<'a>),
}

/// Calls a reply function that takes the context and plain values.
macro_rules! reply {
    ($reply:ident, $function:ident $(, $argument:expr)*) => {{
        // SAFETY: the context is live for as long as the `Reply`, and the server copies what any
        // pointer argument points at.
        unsafe { api!($function)($reply.context $(, $argument)*) };
    }};
}

impl<'a> Reply<'a> {
    #[inline]
    pub fn new(context: Context<'a>) -> Self {
        Self { context: context.as_ptr(), protocol: Protocol::ToAsk(context) }
    }

    /// # Safety
    ///
    /// This thread may reply through `context` for `'a`.
    pub(super) unsafe fn through(context: *mut RedisModuleCtx, is_resp3: bool) -> Self {
        Self { context, protocol: Protocol::Known { is_resp3 } }
    }

    /// Saves asking for the protocol, where the context's flags are at hand.
    #[inline]
    pub fn learn_protocol(&mut self, flags: Flags) {
        self.protocol = Protocol::Known { is_resp3: flags.has(Flags::RESP3) };
    }

    pub fn error(&mut self, text: &str) {
        let text = CString::new(text).unwrap_or_else(|_| c"ERR".into());
        reply!(self, RedisModule_ReplyWithError, text.as_ptr());
    }

    #[inline]
    pub fn is_resp3(&mut self) -> bool {
        if let Protocol::ToAsk(context) = self.protocol {
            self.learn_protocol(context.flags());
        }
        matches!(self.protocol, Protocol::Known { is_resp3: true })
    }

    pub fn pass_on(&mut self, answer: Part<'_>) {
        reply!(self, RedisModule_ReplyWithCallReply, answer.as_ptr());
    }

    pub fn status(&mut self, text: &CStr) {
        reply!(self, RedisModule_ReplyWithSimpleString, text.as_ptr());
    }

    pub fn count(&mut self, count: usize) {
        reply!(self, RedisModule_ReplyWithLongLong, count as c_longlong);
    }

    pub fn integer(&mut self, integer: i64) {
        reply!(self, RedisModule_ReplyWithLongLong, integer);
    }

    pub fn null(&mut self) {
        reply!(self, RedisModule_ReplyWithNull);
    }

    pub fn null_array(&mut self) {
        reply!(self, RedisModule_ReplyWithNullArray);
    }

    #[inline]
    pub fn array(&mut self, len: usize) {
        reply!(self, RedisModule_ReplyWithArray, len as c_long);
    }

    pub fn map(&mut self, len: usize) {
        reply!(self, RedisModule_ReplyWithMap, len as c_long);
    }

    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) {
        reply!(self, RedisModule_ReplyWithStringBuffer, bytes.as_ptr().cast(), bytes.len());
    }

    pub fn float(&mut self, value: f64) {
        reply!(self, RedisModule_ReplyWithDouble, value);
    }

    #[inline]
    pub fn score(&mut self, score: Score) {
        let (value, whole) = (score.get(), score.get() as i64);
        let is_whole = whole as f64 == value && value.abs() < MAX_EXACT_INTEGER;
        // 7.0 formats with a slow `%.17g`, which writes such a number as an integer is written.
        if is_whole && server::is_redis_7_0() && !self.is_resp3() {
            self.bytes(itoa::Buffer::new().format(whole).as_bytes());
        } else {
            self.float(value);
        }
    }

    #[inline]
    pub fn score_or_null(&mut self, score: Option<Score>) {
        match score {
            Some(score) => self.score(score),
            None => self.null(),
        }
    }

    /// A score as a string under either protocol.
    pub fn score_as_text(&mut self, score: Score) {
        if !self.is_resp3() {
            return self.score(score);
        }
        // SAFETY: the server makes a new string, and takes a null context.
        let text = unsafe {
            OwnedString::adopt(api!(RedisModule_CreateStringFromDouble)(
                std::ptr::null_mut(),
                score.get(),
            ))
        };
        self.bytes(text.bytes());
    }
}
