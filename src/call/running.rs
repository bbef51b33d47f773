//! What a handler is given.

use std::ffi::{CStr, CString};

use arrayvec::ArrayVec;
use smallvec::SmallVec;

use super::gathering::{self, Scattered};
use super::internal;
use super::stand_in::StandIn;
use super::stop::{Done, Stop};
use crate::ffi::fault::INTERNAL_ERROR;
use crate::ffi::{Command, Context, Invocation, MainThread, OwnedString, Reply, Str, guarded};
use crate::store::Keyspace;

/// A command with no more arguments than this lists them on the stack.
const FEW_ARGS: usize = 16;

pub type Handler = fn(&mut Call<'_>) -> Done;

/// A command under one of its names.
pub struct Entry {
    pub command: &'static Command,
    pub stand_in: Option<&'static StandIn>,
    pub run: Handler,
}

impl Entry {
    pub fn registered_name(&self) -> CString {
        self.stand_in.map_or_else(|| self.command.name.into(), StandIn::registered_name)
    }
}

pub struct Call<'a> {
    /// The command's name as it is registered, or as its native twin is, then its arguments.
    pub args: &'a [&'a [u8]],
    pub keys: Keyspace<'a>,
    pub reply: Reply<'a>,
    pub phase: Phase,
    entry: &'static Entry,
}

/// Why a handler is running.
#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Arrived,
    /// Its client was blocked, under this tag.
    Woken(usize),
    /// It was woken, and has asked to block again.
    StillBlocked,
}

impl<'a> Call<'a> {
    #[inline]
    pub fn context(&self) -> Context<'a> {
        self.keys.context()
    }

    #[inline]
    pub fn main(&self) -> MainThread {
        self.keys.main()
    }

    #[inline]
    pub fn entry(&self) -> &'static Entry {
        self.entry
    }

    #[inline]
    pub fn command(&self) -> &'static Command {
        self.entry.command
    }

    /// Whether the client sent the native command, and so expects its syntax and nothing more.
    #[inline]
    pub fn is_stand_in(&self) -> bool {
        self.entry.stand_in.is_some()
    }

    /// The indexes of its keys among its arguments.
    pub fn key_indexes(&self) -> impl Iterator<Item = usize> + use<'a> {
        self.command().key_indexes(self.args).map(|(index, _)| index)
    }

    pub fn key_names(&self) -> SmallVec<[Str<'a>; 8]> {
        self.key_indexes().map(|index| self.keys.names()[index]).collect()
    }

    /// Sends the command, as it came, to replicas and the AOF. `changes` is what it counts for in
    /// the `save` rules.
    #[inline]
    pub fn replicate(&self, changes: usize) {
        if gathering::applies_to(self.command()) {
            self.context().replicate(self.command().name, &self.keys.names()[1..]);
        } else {
            self.context().replicate_verbatim();
        }
        self.count_changes(changes);
    }

    /// Sends `command key count` in place of this command. `key` is an argument's index.
    pub fn replicate_as(&self, command: &CStr, key: usize, count: usize) {
        let text = OwnedString::new(itoa::Buffer::new().format(count).as_bytes());
        self.replicate_with(command, &[self.keys.names()[key], text.as_str()], count);
    }

    /// Sends another command in place of this one.
    pub fn replicate_with(&self, command: &CStr, args: &[Str<'_>], changes: usize) {
        self.context().replicate(command, args);
        self.count_changes(changes);
    }

    /// Sends `command key`.
    pub fn replicate_on_key(&self, command: &CStr, key: usize) {
        self.context().replicate(command, &[self.keys.names()[key]]);
    }

    #[inline]
    fn count_changes(&self, changes: usize) {
        if changes > 1 {
            internal::count_changes(self.context(), changes - 1);
        }
    }
}

/// Gives `work` the call. If that fails, replies with the error and returns `None`.
#[inline(always)]
pub fn with_call<T>(
    entry: &'static Entry,
    invocation: Invocation<'_>,
    work: impl FnOnce(&mut Call<'_>) -> Result<T, Stop>,
) -> Option<T> {
    let (&Entry { command, stand_in, .. }, context) = (entry, invocation.context());
    let run = |names: &[Str<'_>]| {
        let scattered =
            gathering::applies_to(command).then(|| Scattered::of(context, names)).flatten();
        let restored = scattered.as_ref().map(Scattered::names);
        let names = restored.as_deref().unwrap_or(names);
        let rest = names[1..].iter().map(|name| name.bytes());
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
        let (keys, reply) = (Keyspace::new(context, names, Some(command)), Reply::new(context));
        work(&mut Call { args, keys, reply, phase: Phase::Arrived, entry })
    };
    // A stand-in is replicated as its `CT.` twin.
    let error = match guarded(|| invocation.with_words(stand_in.map(StandIn::twin_name), run)) {
        Some(Ok(value)) => return Some(value),
        Some(Err(stop)) => stop.into_error(),
        None => INTERNAL_ERROR,
    };
    Reply::new(context).error(&error);
    None
}
