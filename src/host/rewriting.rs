//! The module's one filter, which renames commands for take-over and gathers keys for routing.
//!
//! As two filters they would run in the order of their registration, and gathering must come first.

use std::ffi::CString;
use std::sync::OnceLock;

use super::filter::{Filter, Incoming, Inspect};
use super::routing::{self, Routing, routing};
use super::server::MainThread;
use super::{Command, Row, take_over};

static FILTER: MainThread<Option<Filter>> = MainThread::new(None);
/// The module's commands whose keys are gathered, under each of their names.
static GATHERED: OnceLock<Vec<(CString, &'static Command)>> = OnceLock::new();

/// The last step of loading, since a filter would outlive a load that failed.
pub(super) fn start(table: &[&'static Row]) {
    let mut gathered = Vec::new();
    for Row { command, stand_in, .. } in table.iter().filter(|row| row.command.is_gathered()) {
        gathered.push((command.name.into(), command));
        gathered.extend(stand_in.iter().map(|(stand_in, _)| (stand_in.registered_name(), command)));
    }
    GATHERED.get_or_init(|| gathered);
    follow_settings();
}

/// Has the filter registered only while it has work.
pub(super) fn follow_settings() {
    let is_wanted = take_over::has_patterns() || routing() == Routing::ByRange;
    FILTER.with(|filter| {
        *filter = is_wanted.then(|| filter.take().unwrap_or_else(Filter::register::<Rewriting>))
    });
}

struct Rewriting;

impl Inspect for Rewriting {
    const SEES_NESTED: bool = true;

    #[inline]
    fn inspect(mut incoming: Incoming<'_>) {
        if let Some((stand_in, command)) = take_over::stand_in_for(&incoming) {
            if command.is_gathered() {
                routing::gather(&mut incoming, command);
            }
            incoming.rename(stand_in.name());
        } else if routing() == Routing::ByRange {
            match gathered_command(&incoming) {
                Some(command) => routing::gather(&mut incoming, command),
                // Valkey 9.1.0 reuses the client of a script's call that mixed slots, still marked so.
                None if incoming.is_own => incoming.have_routed_afresh(),
                None => {}
            }
        }
    }
}

fn gathered_command(incoming: &Incoming<'_>) -> Option<&'static Command> {
    // The dot in all of the module's names lets other commands pass at once.
    let sent = incoming.arg(0).filter(|name| name.contains(&b'.'))?;
    let is_sent = |name: &CString| name.to_bytes().eq_ignore_ascii_case(sent);
    let &(_, command) = GATHERED.get()?.iter().find(|(name, _)| is_sent(name))?;
    command.takes(incoming.len()).then_some(command)
}
