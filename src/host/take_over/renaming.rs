//! The patterns, and the filter that acts on them.

use std::sync::OnceLock;

use crate::glob::Pattern;
use crate::host::filter::{Filter, Incoming, Inspect};
use crate::host::server::MainThread;
use crate::host::{Command, Row};

use super::StandIn;

/// That of `zremrangebyscore`.
const MAX_NAME_LEN: usize = size_of::<Spelling>();

static PATTERNS: MainThread<Vec<Pattern>> = MainThread::new(Vec::new());
static FILTER: MainThread<Option<Filter>> = MainThread::new(None);

/// By the length of the native name, which alone lets most other commands pass.
type Renaming = [Vec<(Spelling, &'static StandIn, &'static Command)>; MAX_NAME_LEN + 1];
static RENAMING: OnceLock<Renaming> = OnceLock::new();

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

/// The last step of loading, since a filter would outlive a load that failed.
pub(in crate::host) fn start(table: &[&'static Row]) {
    let mut renaming = Renaming::default();
    for row in table {
        if let Some((stand_in, _)) = &row.stand_in {
            stand_in.make_names(&row.command);
            let name = stand_in.native().to_bytes();
            let spelling = spelling(name).expect("a name has four letters or more");
            renaming[name.len()].push((spelling, stand_in, &row.command));
        }
    }
    RENAMING.get_or_init(|| renaming);
    follow_patterns();
}

pub(in crate::host) fn set_patterns(list: &[u8]) {
    let words = list.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    PATTERNS.with(|patterns| *patterns = words.map(Pattern::new).collect());
}

/// Has the filter registered only while there are patterns.
pub(in crate::host) fn follow_patterns() {
    let is_wanted = PATTERNS.with(|patterns| !patterns.is_empty());
    FILTER.with(|filter| {
        *filter = is_wanted.then(|| filter.take().unwrap_or_else(Filter::register::<Renaming>))
    });
}

#[inline]
pub(super) fn is_chosen(key: &[u8]) -> bool {
    PATTERNS.with(|patterns| patterns.iter().any(|pattern| pattern.matches(key)))
}

impl Inspect for Renaming {
    #[inline]
    fn inspect(incoming: Incoming<'_>) {
        let twin = incoming.arg(0).and_then(|name| {
            let (twins, sent) = (RENAMING.get()?.get(name.len())?, spelling(name)?);
            twins.iter().find(|(native, ..)| *native == sent)
        });
        if let Some((_, stand_in, _)) = twin.filter(|(.., command)| is_for_us(&incoming, command)) {
            incoming.rename(stand_in.name());
        }
    }
}

/// A command whose keys cannot be found stays native, and gets the server's own error.
fn is_for_us(incoming: &Incoming<'_>, command: &Command) -> bool {
    let len = incoming.len();
    if !command.takes(len) {
        return false;
    } else if command.keys.is_empty() {
        // `SCAN`, the one without keys.
        let asks_for_zsets =
            |at| incoming.has_word(at, "TYPE") && incoming.has_word(at + 1, "zset");
        return (2..len).step_by(2).any(asks_for_zsets);
    }
    command.keys.iter().any(|keys| {
        let mut indexes = keys.indexes(len, |index| incoming.arg(index)).unwrap_or_default();
        indexes.any(|index| incoming.arg(index).is_some_and(is_chosen))
    })
}
