//! How a command is described to the server.

use std::ffi::CStr;
use std::ops::Range;

use redis_module::raw;

pub struct Command {
    pub name: &'static CStr,
    /// The number of arguments with the name, or if negative the least number.
    pub arity: i32,
    /// As `RedisModule_CreateCommand` takes them. `random` also tells clients not to cache the reply.
    pub flags: &'static str,
    pub keys: &'static [Keys],
    pub summary: &'static CStr,
    pub complexity: &'static CStr,
    pub params: &'static [Param],
}

impl Command {
    pub fn has_flag(&self, flag: &str) -> bool {
        self.flags.split(' ').any(|own| own == flag)
    }

    /// Whether it may have this many arguments, with its name.
    pub fn takes(&self, len: usize) -> bool {
        let least = self.arity.unsigned_abs() as usize;
        len == least || self.arity < 0 && len > least
    }

    pub const fn counts_keys(&self) -> bool {
        matches!(self.keys.last(), Some(Keys::Counted(..)))
    }

    pub const fn has_keys_in_options(&self) -> bool {
        matches!(self.keys.last(), Some(Keys::InOptions))
    }

    /// The index of each key among these arguments, and what the command does with it.
    pub fn key_indexes<'a>(
        &self,
        args: &'a [&'a [u8]],
    ) -> impl Iterator<Item = (usize, Access)> + use<'a> {
        self.keys.iter().flat_map(move |keys| {
            let indexes = keys.indexes(args.len(), |index| args.get(index).copied());
            indexes.unwrap_or_default().map(|index| (index, keys.access()))
        })
    }
}

/// What a command does with a key, which decides the ACL permissions that it needs.
#[derive(Clone, Copy)]
pub enum Access {
    /// It is no key, but a Cluster routes the command by it.
    Route,
    /// Reads only its size.
    Measure,
    Read,
    Update,
    ReadAndUpdate,
    Delete,
    ReadAndDelete,
    Overwrite,
}

impl Access {
    pub(super) fn permission_flags(self) -> u32 {
        use raw::{
            REDISMODULE_CMD_KEY_ACCESS as ACCESS, REDISMODULE_CMD_KEY_DELETE as DELETE,
            REDISMODULE_CMD_KEY_UPDATE as UPDATE,
        };
        match self {
            Self::Route | Self::Measure => 0,
            Self::Read => ACCESS,
            Self::Update | Self::Overwrite => UPDATE,
            Self::ReadAndUpdate => ACCESS | UPDATE,
            Self::Delete => DELETE,
            Self::ReadAndDelete => ACCESS | DELETE,
        }
    }

    pub(super) fn key_flags(self) -> u32 {
        self.permission_flags()
            | match self {
                Self::Route => raw::REDISMODULE_CMD_KEY_RO | raw::REDISMODULE_CMD_KEY_NOT_KEY,
                Self::Measure | Self::Read => raw::REDISMODULE_CMD_KEY_RO,
                Self::Overwrite => raw::REDISMODULE_CMD_KEY_OW,
                _ => raw::REDISMODULE_CMD_KEY_RW,
            }
    }
}

/// Where a command's keys are among its arguments.
#[derive(Clone, Copy)]
pub enum Keys {
    At(usize, Access),
    /// All from the first argument to the last but one.
    AllButLast(Access),
    /// As many as the argument at this index says, right after it.
    Counted(usize, Access),
    /// Options may name more, which only the native command can tell.
    InOptions,
}

impl Keys {
    pub fn access(self) -> Access {
        match self {
            Self::At(_, access) | Self::AllButLast(access) | Self::Counted(_, access) => access,
            Self::InOptions => Access::Read,
        }
    }

    /// The indexes of the keys, if the `len` arguments hold as many as they claim.
    pub fn indexes<'a>(
        self,
        len: usize,
        arg: impl Fn(usize) -> Option<&'a [u8]>,
    ) -> Option<Range<usize>> {
        let indexes = match self {
            Self::At(index, _) => index..index + 1,
            Self::AllButLast(_) => 1..len - 1,
            Self::InOptions => 0..0,
            Self::Counted(index, _) => {
                let count: usize = str::from_utf8(arg(index)?).ok()?.parse().ok()?;
                index + 1..(index + 1).checked_add(count)?
            }
        };
        (indexes.end <= len).then_some(indexes)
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

    /// The keyword that comes before it.
    pub fn token(&self) -> Option<&'static CStr> {
        self.token
    }

    /// Whether any of these, at any depth, has this keyword.
    pub fn any_has_token(params: &[Self], token: &[u8]) -> bool {
        params.iter().any(|param| match param.kind {
            _ if param.token.is_some_and(|own| own.to_bytes() == token) => true,
            ParamKind::OneOf(inner) | ParamKind::Group(inner) => Self::any_has_token(inner, token),
            _ => false,
        })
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
