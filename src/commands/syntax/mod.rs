//! Parsing arguments, with no knowledge of Redis.
//!
//! What is accepted, which error is given, and which comes first all follow the native commands.
//! Each parser takes the whole command, name first, with the arity that the table declares.

pub mod add;
pub mod algebra;
pub mod expiry;
pub mod moves;
pub mod number;
pub mod pick;
pub mod range;
pub mod sort;
mod strtod;
pub mod take;

use std::borrow::Cow;

pub type Args<'a> = &'a [&'a [u8]];
/// The text of an error reply, with its code.
pub type Error = Cow<'static, str>;
pub type Parsed<T> = Result<T, Error>;

pub const SYNTAX: Error = Error::Borrowed("ERR syntax error");

/// Whose syntax a command has.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Dialect {
    /// The module's, with its extensions.
    Own,
    Redis70,
    /// With `WITHSCORE`, as are all below.
    Redis,
    Redis88,
    Valkey,
    Valkey92,
}

impl Dialect {
    pub fn has_noscores(self) -> bool {
        matches!(self, Self::Own | Self::Valkey | Self::Valkey92)
    }

    pub fn has_aggregate_count(self) -> bool {
        matches!(self, Self::Own | Self::Redis88)
    }

    pub fn has_range_xx(self) -> bool {
        matches!(self, Self::Own | Self::Valkey92)
    }
}

/// Whether an argument is the keyword `word`, in any case.
#[inline]
pub fn is(argument: &[u8], word: &str) -> bool {
    argument.eq_ignore_ascii_case(word.as_bytes())
}

/// The command's name as error texts give it.
pub fn name_of(args: Args<'_>) -> String {
    String::from_utf8_lossy(args[0]).to_lowercase()
}
