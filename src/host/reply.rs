//! Replies, streamed to the client as they are made.

use std::ffi::{CStr, CString, c_long, c_longlong};
use std::marker::PhantomData;

use redis_module::raw;

use super::invoke::Part;
use super::string::OwnedString;
use super::{Context, server};
use sorted_set::Score;

const MAX_EXACT_INTEGER: f64 = (1_u64 << 53) as f64;

pub struct Reply<'a> {
    context: Context,
    is_resp3: Option<bool>,
    call: PhantomData<&'a ()>,
}

/// Calls a reply function that takes the context and plain values.
macro_rules! reply {
    ($reply:ident, $function:ident $(, $argument:expr)*) => {{
        // SAFETY: the context is live for as long as the `Reply`, and the server copies what any
        // pointer argument points at.
        unsafe { api!($function)($reply.context.0 $(, $argument)*) };
    }};
}

impl Reply<'_> {
    pub(super) fn new(context: Context) -> Self {
        Self { context, is_resp3: None, call: PhantomData }
    }

    /// For a caller that knows the protocol, or a thread that may not ask the server.
    pub(super) fn with_protocol(context: Context, is_resp3: bool) -> Self {
        Self { is_resp3: Some(is_resp3), ..Self::new(context) }
    }

    pub(super) fn error(&mut self, text: &str) {
        let text = CString::new(text).unwrap_or_else(|_| c"ERR".into());
        reply!(self, RedisModule_ReplyWithError, text.as_ptr());
    }

    #[inline]
    pub fn is_resp3(&mut self) -> bool {
        *self
            .is_resp3
            .get_or_insert_with(|| self.context.has_flag(raw::REDISMODULE_CTX_FLAGS_RESP3))
    }

    pub(super) fn pass_on(&mut self, answer: Part<'_>) {
        reply!(self, RedisModule_ReplyWithCallReply, answer.as_ptr());
    }

    pub fn status(&mut self, text: &CStr) {
        reply!(self, RedisModule_ReplyWithSimpleString, text.as_ptr());
    }

    pub fn count(&mut self, count: usize) {
        reply!(self, RedisModule_ReplyWithLongLong, count as c_longlong);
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
