//! The patterns, and which commands they call for renaming.

use std::sync::OnceLock;

use crate::glob::Pattern;
use crate::host::filter::Incoming;
use crate::host::server::MainThread;
use crate::host::{Command, Keys, Row};

use super::{StandIn, aliases};

/// That of `zremrangebyscore`.
const MAX_NAME_LEN: usize = size_of::<Spelling>();

static PATTERNS: MainThread<Vec<Pattern>> = MainThread::new(Vec::new());
static TWINS: OnceLock<Twins> = OnceLock::new();

/// What serves a native command.
pub(in crate::host) type Twin = (&'static StandIn, &'static Command);

#[derive(Default)]
struct Twins {
    /// By the length of the native name, which alone lets most other commands pass.
    by_len: [Vec<(Spelling, Twin)>; MAX_NAME_LEN + 1],
    has_aliases: bool,
}

/// A name's first and last bytes, which overlap. Among names of one length, one that is all letters has the
/// spelling of only those that differ from it in case.
type Spelling = [u64; 2];

#[inline]
fn spelling(name: &[u8]) -> Option<Spelling> {
    let ends = match name.first_chunk().zip(name.last_chunk()) {
        Some((first, last)) => [*first, *last].map(u64::from_le_bytes),
        None => {
            [*name.first_chunk()?, *name.last_chunk()?].map(|end| u32::from_le_bytes(end).into())
        }
    };
    Some(ends.map(|end| end | u64::from_le_bytes([b'a' ^ b'A'; 8])))
}

pub(in crate::host) fn start(table: &[&'static Row]) {
    let mut twins = Twins::default();
    for row in table {
        if let Some((stand_in, _)) = &row.stand_in {
            stand_in.make_names(&row.command);
            let name = stand_in.native().to_bytes();
            let spelling = spelling(name).expect("a name has four letters or more");
            twins.by_len[name.len()].push((spelling, (stand_in, &row.command)));
            twins.has_aliases |= aliases::is_missing(stand_in.native());
        }
    }
    TWINS.get_or_init(|| twins);
}

pub(in crate::host) fn set_patterns(list: &[u8]) {
    let words = list.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    PATTERNS.with(|patterns| *patterns = words.map(Pattern::new).collect());
}

pub(in crate::host) fn has_patterns() -> bool {
    PATTERNS.with(|patterns| !patterns.is_empty())
}

#[inline]
pub(in crate::host) fn is_chosen(key: &[u8]) -> bool {
    PATTERNS.with(|patterns| patterns.iter().any(|pattern| pattern.matches(key)))
}

#[inline]
pub(super) fn twin_named(native: &[u8]) -> Option<Twin> {
    let (twins, sent) = (TWINS.get()?.by_len.get(native.len())?, spelling(native)?);
    twins.iter().find(|(spelling, _)| *spelling == sent).map(|&(_, twin)| twin)
}

#[inline]
pub(in crate::host) fn stand_in_for(incoming: &Incoming<'_>) -> Option<Twin> {
    let name = incoming.arg(0).filter(|_| !incoming.is_own)?;
    let twin =
        if TWINS.get()?.has_aliases { aliases::twin_sent_as(name) } else { twin_named(name) };
    twin.filter(|(_, command)| is_for_us(incoming, command))
}

/// A command whose keys cannot be found stays native, and gets the server's own error.
#[inline]
fn is_for_us(incoming: &Incoming<'_>, command: &Command) -> bool {
    let len = incoming.len();
    command.takes_natively(len)
        && match *command.keys {
            [Keys::At(index, _)] => incoming.arg(index).is_some_and(is_chosen),
            // `SCAN`, the one without keys.
            [] => has_patterns() && scans_sorted_sets(incoming, len),
            _ => has_chosen_key(incoming, command, len),
        }
}

#[inline(never)]
fn scans_sorted_sets(incoming: &Incoming<'_>, len: usize) -> bool {
    (2..len).step_by(2).any(|at| incoming.has_word(at, "TYPE") && incoming.has_word(at + 1, "zset"))
}

#[inline(never)]
fn has_chosen_key(incoming: &Incoming<'_>, command: &Command, len: usize) -> bool {
    command.keys.iter().any(|keys| {
        let mut indexes = keys.indexes(len, |index| incoming.arg(index)).unwrap_or_default();
        indexes.any(|index| incoming.arg(index).is_some_and(is_chosen))
    })
}
