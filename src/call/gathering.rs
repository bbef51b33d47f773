//! Making a command's keys one range of its arguments, and undoing that.
//!
//! The range runs from the first counted key to the last argument but one. The filter copies the
//! destination to the end of the keys, and folds the options into one argument:
//!
//! ```text
//! CT.UNIONSTORE d 2 a b AGGREGATE MIN
//! CT.UNIONSTORE d 2 a b d "options/1 9:AGGREGATE 3:MIN"
//! ```
//!
//! The digit says whether there is such a copy. Key specs, and so ACLs, read both forms alike.

use std::io::Write;

use super::routing::{Routing, routing};
use crate::ffi::{Command, Context, Flags, Incoming, Keys, OwnedString, Str};

/// How the folded argument starts, by the number of copied keys before it.
const MARKS: [&[u8]; 2] = [b"options/0", b"options/1"];
/// The client that loads the AOF, whose commands no filter sees.
const AOF_CLIENT: u64 = u64::MAX;

#[inline]
pub fn applies_to(command: &Command) -> bool {
    routing() == Routing::ByRange && command.counts_keys()
}

/// `incoming` has as many arguments as the command takes, and has not been changed yet.
pub fn gather(incoming: &mut Incoming<'_>, command: &Command) {
    let Some(&counted @ Keys::Counted(count_index, _)) = command.keys.last() else { return };
    let len = incoming.len();
    let keys = counted.indexes(len, |index| incoming.arg(index)).filter(|keys| !keys.is_empty());
    // With a wrong count, all is folded but what the command's arity calls for.
    let least = (count_index + 1).max(command.arity.unsigned_abs() as usize - 1);
    let end = keys.as_ref().map_or(least, |keys| keys.end);
    // Valkey makes room for only one more argument in a call from a script or a module.
    let has_room = || {
        !Context::detached(incoming.main()).has_flag(Flags::IN_SCRIPT)
            && incoming.is_from_connection()
    };
    let destination = incoming.arg(1).filter(|_| command.keys.len() > 1 && keys.is_some());
    let copy = destination.filter(|_| has_room()).map(OwnedString::new);
    let mut folded = MARKS[usize::from(copy.is_some())].to_vec();
    for option in (end..len).filter_map(|index| incoming.arg(index)) {
        _ = write!(folded, " {}:", option.len());
        folded.extend_from_slice(option);
    }
    incoming.insert(end, OwnedString::new(&folded));
    let gathered_len = end + 1 + usize::from(copy.is_some());
    if let Some(copy) = copy {
        incoming.insert(end, copy);
    }
    incoming.truncate(gathered_len);
    incoming.have_routed_afresh();
}

/// A gathered command's arguments as they were sent.
pub(super) struct Scattered<'a> {
    start: &'a [Str<'a>],
    options: Vec<OwnedString>,
}

impl<'a> Scattered<'a> {
    #[cold]
    pub(super) fn of(context: Context<'_>, names: &'a [Str<'a>]) -> Option<Self> {
        let (last, before) = names.split_last().filter(|_| context.client_id() != AOF_CLIENT)?;
        let folded = last.bytes();
        let copies = MARKS.iter().position(|mark| folded.starts_with(mark))?;
        let (mut rest, mut options) = (&folded[MARKS[copies].len()..], Vec::new());
        while let Some(field) = rest.strip_prefix(b" ") {
            let colon = field.iter().position(|&byte| byte == b':')?;
            let len = str::from_utf8(&field[..colon]).ok()?.parse().ok()?;
            let option;
            (option, rest) = field[colon + 1..].split_at_checked(len)?;
            options.push(OwnedString::new(option));
        }
        Some(Self { start: &before[..before.len() - copies], options })
    }

    #[cold]
    pub(super) fn names(&self) -> Vec<Str<'_>> {
        [self.start, OwnedString::as_strs(&self.options)].concat()
    }
}
