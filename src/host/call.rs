//! One call of a command: its arguments, keys and reply.

use std::borrow::Cow;
use std::ffi::{CStr, c_int};

use arrayvec::ArrayVec;
use redis_module::raw::{RedisModuleCtx, RedisModuleString};

use super::blocking::Ticket;
use super::dispatch::Invoked;
use super::routing::Scattered;
use super::string::{OwnedString, bytes_of};
use super::take_over::StandIn;
use super::{Command, Context, Keyspace, Reply, guarded, internal};

/// The text of an error reply, with its code.
pub type Error = Cow<'static, str>;

pub(super) const INTERNAL_ERROR: Error =
    Error::Borrowed("ERR internal error in the cuckootrie module; see the server's log");

/// A command with no more arguments than this lists them on the stack.
const FEW_ARGS: usize = 16;

pub struct Call<'a> {
    /// The command's name as it is registered, or as its native twin is, then its arguments.
    pub args: &'a [&'a [u8]],
    pub keys: Keyspace<'a>,
    pub reply: Reply<'a>,
    pub(super) command: &'static Command,
    pub(super) stand_in: Option<&'static StandIn>,
    pub(super) phase: Phase,
}

/// Why a handler is running.
#[derive(Clone, Copy)]
pub(super) enum Phase {
    Arrived,
    Woken(Ticket),
    /// It was woken, and has asked to block again.
    StillBlocked,
}

impl Call<'_> {
    /// Sends the command, as it came, to replicas and the AOF. `changes` is what it counts for in
    /// the `save` rules.
    #[inline]
    pub fn replicate(&self, changes: usize) {
        if self.command.is_gathered() {
            self.keys.send(self.command.name, &self.keys.names[1..]);
        } else {
            // SAFETY: the context is live.
            unsafe { api!(RedisModule_ReplicateVerbatim)(self.keys.context.0) };
        }
        self.count_changes(changes);
    }

    /// Sends `command key count` in place of this command. `key` is an argument's index.
    pub fn replicate_as(&self, command: &CStr, key: usize, count: usize) {
        let text = OwnedString::new(itoa::Buffer::new().format(count).as_bytes());
        self.keys.send(command, &[self.keys.names[key], text.as_ptr()]);
        self.count_changes(count);
    }

    pub fn replicate_import(&self, key: usize) {
        self.keys.send(c"CT.IMPORT", &[self.keys.names[key]]);
    }

    pub fn replicate_export(&self, key: usize) {
        self.keys.send(c"CT.EXPORT", &[self.keys.names[key]]);
    }

    #[inline]
    fn count_changes(&self, changes: usize) {
        if changes > 1 {
            internal::count_changes(self.keys.context, changes - 1);
        }
    }
}

/// Runs `handler` on a callback's arguments. If it fails, replies with the error and returns `None`.
///
/// # Safety
///
/// `context`, `argv` and `argc` are the arguments of the running command callback.
#[inline(always)]
pub(super) unsafe fn with_call<T>(
    Invoked { command, stand_in }: Invoked,
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
    handler: impl FnOnce(&mut Call<'_>) -> Result<T, Error>,
) -> Option<T> {
    // While a stand-in runs it bears its twin's name, and so is replicated as that at no cost.
    // SAFETY: the array is the server's, which reads it only when called, and gets it back below.
    let sent_name = stand_in.map(|stand_in| unsafe { argv.replace(stand_in.twin_name()) });
    let outcome = guarded(|| {
        // SAFETY: the server keeps `argc` strings alive until the callback returns.
        let names = unsafe { std::slice::from_raw_parts(argv, argc as usize) };
        let scattered =
            command.is_gathered().then(|| Scattered::of(Context(context), names)).flatten();
        let names = scattered.as_ref().map_or(names, |scattered| &scattered.names);
        // SAFETY: as above.
        let rest = names[1..].iter().map(|&name| unsafe { bytes_of(name) });
        let name = stand_in.map_or(command.name, StandIn::native).to_bytes();
        let (mut few, many): (_, Vec<_>);
        let args = if names.len() <= FEW_ARGS {
            few = ArrayVec::<_, FEW_ARGS>::new();
            few.push(name);
            rest.for_each(|argument| few.push(argument));
            &few[..]
        } else {
            many = std::iter::once(name).chain(rest).collect();
            &many[..]
        };
        let context = Context(context);
        handler(&mut Call {
            args,
            keys: Keyspace { context, names },
            reply: Reply::new(context),
            command,
            stand_in,
            phase: Phase::Arrived,
        })
    });
    if let Some(name) = sent_name {
        // SAFETY: as above.
        unsafe { argv.write(name) };
    }
    let error = match outcome {
        Some(Ok(value)) => return Some(value),
        Some(Err(error)) => error,
        None => INTERNAL_ERROR,
    };
    Reply::new(Context(context)).error(&error);
    None
}
