//! A command's keys.
//!
//! They are named by their index among its arguments. Any number can be open for reading, or one as a
//! [`WriteKey`], so a handler never has a key both borrowed and changed. What [`Keyspace::peek`] gives can
//! be written too, which only this layer and the services do.

use std::cell::OnceCell;
use std::ffi::CStr;

use super::clock::Duty;
use super::place::Place;
use super::write_key::{Changed, WriteKey};
use super::{clock, settings};
use crate::ffi::events::Class;
use crate::ffi::{Command, Context, KeyKind, MainThread, OpenKey, Str, fault, server};
use sorted_set::{Deadline, Settings, SortedSet};

/// A key holds something other than a cuckooset.
pub struct OtherType;

/// Why a key cannot be opened.
pub enum Unready {
    OtherType,
    /// It must be [settled](Keyspace::settle) first.
    HasExpired,
}

impl From<OtherType> for Unready {
    fn from(_: OtherType) -> Self {
        Self::OtherType
    }
}

pub struct Keyspace<'a> {
    context: Context<'a>,
    names: &'a [Str<'a>],
    /// `None` for the module's own writes.
    command: Option<&'static Command>,
    /// One time for the whole command, so that no member expires between two of its steps.
    now: OnceCell<Deadline>,
    is_settled: bool,
}

/// A key that holds a set or nothing, open for reading.
pub struct ReadKey<'a>(OpenKey<'a>);

impl<'a> ReadKey<'a> {
    #[inline]
    pub(super) fn of(key: OpenKey<'a>) -> Result<Self, OtherType> {
        set_or_nothing(key).map(Self)
    }

    #[inline]
    pub fn set(&self) -> Option<&SortedSet> {
        // All members may be hidden.
        self.0.set().filter(|set| !set.has_deadlines() || !set.is_empty())
    }
}

#[inline]
fn set_or_nothing(key: OpenKey<'_>) -> Result<OpenKey<'_>, OtherType> {
    matches!(key.kind(), KeyKind::Cuckooset | KeyKind::Missing).then_some(key).ok_or(OtherType)
}

impl<'a> Keyspace<'a> {
    /// `names` are the command's name and its arguments.
    #[inline]
    pub fn new(
        context: Context<'a>,
        names: &'a [Str<'a>],
        command: Option<&'static Command>,
    ) -> Self {
        Self { context, names, command, now: OnceCell::new(), is_settled: false }
    }

    #[inline]
    pub fn context(&self) -> Context<'a> {
        self.context
    }

    #[inline]
    pub fn main(&self) -> MainThread {
        self.context.main()
    }

    #[inline]
    pub fn names(&self) -> &'a [Str<'a>] {
        self.names
    }

    #[inline]
    pub fn now(&self) -> Deadline {
        *self.now.get_or_init(|| server::now_ms(self.main()))
    }

    pub fn duty(&self) -> Duty {
        Duty::of(self.context, self.command.is_none_or(|command| command.has_flag("write")))
    }

    /// From now on, opening a key does not look for expired members.
    pub fn note_settled(&mut self) {
        self.is_settled = true;
    }

    /// For a key that was opened as one of any type, before its set is read.
    #[inline]
    pub fn check_expiry(&self, key: &OpenKey<'_>) -> Result<(), Unready> {
        match key.set() {
            Some(set) if set.has_deadlines() && self.is_unsettled(set) => Err(Unready::HasExpired),
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn is_unsettled(&self, set: &SortedSet) -> bool {
        !self.is_settled && clock::is_unsettled(set, self.now(), || self.duty())
    }

    pub fn place(&self, index: usize) -> Place {
        Place::new(self.context, self.names[index])
    }

    /// The settings for the set under this key.
    #[inline]
    pub fn settings(&self, index: usize) -> Settings {
        settings::for_key(self.main(), self.names[index].bytes())
    }

    /// Opens a key of any type, which counts as a use, and as a hit or a miss.
    #[inline]
    pub fn read_any(&self, index: usize) -> OpenKey<'_> {
        OpenKey::read(self.context, self.names[index])
    }

    /// The same, without it counting for anything.
    pub fn peek(&self, index: usize) -> OpenKey<'_> {
        OpenKey::peek(self.context, self.names[index])
    }

    pub fn kind(&self, index: usize) -> KeyKind {
        self.peek(index).kind()
    }

    pub fn exists(&self, index: usize) -> bool {
        self.kind(index) != KeyKind::Missing
    }

    pub fn holds_cuckooset(&self, index: usize) -> bool {
        self.peek(index).set().is_some()
    }

    #[inline]
    pub fn read(&self, index: usize) -> Result<ReadKey<'_>, Unready> {
        self.checked(self.read_any(index))
    }

    /// The same, without it counting as a use.
    pub fn inspect(&self, index: usize) -> Result<ReadKey<'_>, Unready> {
        self.checked(OpenKey::inspect(self.context, self.names[index]))
    }

    #[inline]
    fn checked<'k>(&self, key: OpenKey<'k>) -> Result<ReadKey<'k>, Unready> {
        self.check_expiry(&key)?;
        Ok(ReadKey::of(key)?)
    }

    /// Opens a key that holds a set or nothing.
    #[inline]
    pub fn write(&mut self, index: usize) -> Result<WriteKey<'_>, Unready> {
        fault::panic_point("open");
        let key = OpenKey::write(self.context, self.names[index]);
        self.check_expiry(&key)?;
        Ok(WriteKey::new(set_or_nothing(key)?, self.names[index]))
    }

    /// Opens a key that holds a set, a native sorted set or nothing.
    pub fn write_either(&mut self, index: usize) -> Result<WriteKey<'_>, Unready> {
        let key = OpenKey::write(self.context, self.names[index]);
        self.check_expiry(&key)?;
        let key = if key.kind() == KeyKind::NativeSorted { key } else { set_or_nothing(key)? };
        Ok(WriteKey::new(key, self.names[index]))
    }

    /// The second half of a commit.
    #[inline]
    pub fn announce(&self, index: usize, changed: Changed, events: &[&CStr]) {
        changed.announce(
            self.context,
            self.names[index],
            events.iter().map(|&event| (Class::SORTED_SET, event)),
        );
    }

    pub(super) fn write_any(&mut self, index: usize) -> WriteKey<'_> {
        WriteKey::new(OpenKey::write(self.context, self.names[index]), self.names[index])
    }
}
