//! The module's one filter, which renames commands for take-over and gathers keys for routing.
//!
//! As two filters they would run in the order of their registration, and gathering must come first.

use std::ffi::CString;
use std::sync::OnceLock;

use super::renaming;
use super::row::Row;
use crate::call::gathering;
use crate::call::routing::{Routing, routing};
use crate::ffi::{Command, Filter, Incoming, Inspect, MainCell, MainThread};
use crate::store::former;

static FILTER: MainCell<Option<Filter>> = MainCell::new(None);
/// The module's commands whose keys are gathered, under each of their names.
static GATHERED: OnceLock<Vec<(CString, &'static Command)>> = OnceLock::new();

pub fn start_filter(main: MainThread, table: &[Row]) {
    renaming::start(main, table);
    let entries = table.iter().flat_map(|row| row.names(main)).map(|named| named.entry);
    let gathered = entries.filter(|entry| gathering::applies_to(entry.command));
    GATHERED
        .get_or_init(|| gathered.map(|entry| (entry.registered_name(), entry.command)).collect());
    follow_settings(main);
}

/// Has the filter registered only while it has work.
pub fn follow_settings(main: MainThread) {
    let is_wanted = former::is_any_served(main) || routing() == Routing::ByRange;
    FILTER.with(main, |filter| {
        *filter =
            is_wanted.then(|| filter.take().unwrap_or_else(|| Filter::register::<Rewriting>(main)))
    });
}

struct Rewriting;

impl Inspect for Rewriting {
    const SEES_NESTED: bool = true;

    #[inline]
    fn inspect(mut incoming: Incoming<'_>) {
        if let Some((stand_in, command)) = renaming::stand_in_for(&incoming) {
            if gathering::applies_to(command) {
                gathering::gather(&mut incoming, command);
            }
            incoming.rename(stand_in.name());
        } else if routing() == Routing::ByRange {
            match gathered_command(&incoming) {
                Some(command) => gathering::gather(&mut incoming, command),
                // Valkey 9.1.0 reuses the client of a script's call that mixed slots, still marked so.
                None if incoming.is_own() => incoming.have_routed_afresh(),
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
