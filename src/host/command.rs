//! How a command is described to the server.

use std::ffi::CStr;
use std::ops::Range;

use super::{Call, Error};

pub struct Command {
    pub name: &'static CStr,
    /// The number of arguments with the name, or if negative the least number.
    pub arity: i32,
    /// As `RedisModule_CreateCommand` takes them.
    pub flags: &'static str,
    pub keys: &'static [Keys],
    pub summary: &'static CStr,
    pub complexity: &'static CStr,
    pub params: &'static [Param],
    pub handler: fn(&mut Call<'_>) -> Result<(), Error>,
}

/// What a command does with a key, which decides the ACL permissions that it needs.
#[derive(Clone, Copy)]
pub enum Access {
    /// Reads only its size.
    Measure,
    Read,
    Update,
    ReadAndUpdate,
    Delete,
    ReadAndDelete,
    Overwrite,
}

/// Where a command's keys are among its arguments.
#[derive(Clone, Copy)]
pub enum Keys {
    At(usize, Access),
    /// All from the first argument to the last but one.
    AllButLast(Access),
    /// As many as the argument at this index says, right after it.
    Counted(usize, Access),
}

impl Keys {
    pub(super) fn access(self) -> Access {
        let (Self::At(_, access) | Self::AllButLast(access) | Self::Counted(_, access)) = self;
        access
    }

    /// The indexes of the keys, if the arguments hold as many as they claim.
    pub(super) fn indexes(self, args: &[&[u8]]) -> Option<Range<usize>> {
        let indexes = match self {
            Self::At(index, _) => index..index + 1,
            Self::AllButLast(_) => 1..args.len() - 1,
            Self::Counted(index, _) => {
                let count: usize = str::from_utf8(args.get(index)?).ok()?.parse().ok()?;
                index + 1..(index + 1).checked_add(count)?
            }
        };
        (indexes.end <= args.len()).then_some(indexes)
    }
}

/// One part of a command's syntax, for `COMMAND DOCS`.
#[derive(Clone, Copy)]
pub struct Param {
    pub(super) name: &'static CStr,
    pub(super) kind: ParamKind,
    pub(super) token: Option<&'static CStr>,
    pub(super) is_optional: bool,
    pub(super) repeats: bool,
}

#[derive(Clone, Copy)]
pub(super) enum ParamKind {
    /// A key, with the index of its entry in the command's `keys`.
    Key(usize),
    Text,
    Integer,
    Float,
    Word,
    OneOf(&'static [Param]),
    Group(&'static [Param]),
}

impl Param {
    const fn new(name: &'static CStr, kind: ParamKind) -> Self {
        Self { name, kind, token: None, is_optional: false, repeats: false }
    }

    pub const fn key(name: &'static CStr, keys_index: usize) -> Self {
        Self::new(name, ParamKind::Key(keys_index))
    }

    pub const fn text(name: &'static CStr) -> Self {
        Self::new(name, ParamKind::Text)
    }

    pub const fn integer(name: &'static CStr) -> Self {
        Self::new(name, ParamKind::Integer)
    }

    pub const fn float(name: &'static CStr) -> Self {
        Self::new(name, ParamKind::Float)
    }

    pub const fn word(word: &'static CStr) -> Self {
        Self::new(word, ParamKind::Word).after(word)
    }

    pub const fn one_of(name: &'static CStr, choices: &'static [Self]) -> Self {
        Self::new(name, ParamKind::OneOf(choices))
    }

    pub const fn group(name: &'static CStr, parts: &'static [Self]) -> Self {
        Self::new(name, ParamKind::Group(parts))
    }

    pub const fn after(self, token: &'static CStr) -> Self {
        Self { token: Some(token), ..self }
    }

    pub const fn optional(self) -> Self {
        Self { is_optional: true, ..self }
    }

    pub const fn repeated(self) -> Self {
        Self { repeats: true, ..self }
    }
}
