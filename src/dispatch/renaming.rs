//! Which commands are renamed to their stand-ins.

use std::sync::OnceLock;

use super::row::Row;
use super::twins::{Twin, Twins};
use super::{aliases, moves};
use crate::ffi::{Access, Command, Context, Incoming, Keys, MainThread, server};
use crate::store::former::{is_any_served, is_served};

/// With whether `rename-command` has taken any of the native names away.
static TWINS: OnceLock<(Twins, bool)> = OnceLock::new();

pub(super) fn start(main: MainThread, table: &[Row]) {
    let (mut twins, mut has_aliases) = (Twins::default(), false);
    for entry in table.iter().flat_map(|row| row.names(main)).map(|named| named.entry) {
        if let Some(stand_in) = entry.stand_in {
            stand_in.make_names(main, entry.command);
            twins.add((stand_in, entry.command));
            has_aliases |= !Context::detached(main).has_command(stand_in.native());
        }
    }
    TWINS.get_or_init(|| (twins, has_aliases));
}

#[inline]
pub(super) fn stand_in_for(incoming: &Incoming<'_>) -> Option<Twin> {
    let name = incoming.arg(0).filter(|_| !incoming.is_own())?;
    let twin = match TWINS.get()? {
        (twins, true) => aliases::twin_sent_as(incoming.main(), twins, name),
        (twins, false) => twins.named(name),
    };
    if twin.is_none() {
        moves::note_new_name(incoming, name);
    }
    twin.filter(|(_, command)| is_for_us(incoming, command))
}

/// A command whose keys cannot be found stays native, and gets the server's own error.
#[inline]
fn is_for_us(incoming: &Incoming<'_>, command: &Command) -> bool {
    let len = incoming.len();
    takes_natively(command, len)
        && match *command.keys {
            // The first call of a `CLUSTERSCAN` only gives a cursor, and is for any node.
            [Keys::At(_, Access::Route)] if incoming.has_word(1, "0") => false,
            [] | [Keys::At(_, Access::Route)] => {
                is_any_served(incoming.main()) && scans_sorted_sets(incoming, len)
            }
            [Keys::At(index, _)] => is_served_at(incoming, index),
            _ => has_served_key(incoming, command, len),
        }
}

/// Whether the server lets the command's native twin have this many arguments.
#[inline]
fn takes_natively(command: &Command, len: usize) -> bool {
    let is_too_new =
        || command.params.last().is_some_and(|last| last.token() == Some(c"WITHSCORE"));
    command.takes(len) && !(server::is_redis_7_0() && len > command.params.len() && is_too_new())
}

#[inline]
fn is_served_at(incoming: &Incoming<'_>, index: usize) -> bool {
    incoming.arg(index).is_some_and(|key| is_served(incoming.main(), key))
}

#[inline(never)]
fn scans_sorted_sets(incoming: &Incoming<'_>, len: usize) -> bool {
    (2..len).step_by(2).any(|at| incoming.has_word(at, "TYPE") && incoming.has_word(at + 1, "zset"))
}

#[inline(never)]
fn has_served_key(incoming: &Incoming<'_>, command: &Command, len: usize) -> bool {
    command.keys.iter().any(|keys| {
        let mut indexes = keys.indexes(len, |index| incoming.arg(index)).unwrap_or_default();
        indexes.any(|index| is_served_at(incoming, index))
    })
}
