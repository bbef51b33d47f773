//! A row of the command table, and the callback that runs it.

use crate::call::routing::{Routing, routing};
use crate::call::{Entry, with_call};
use crate::ffi::{Callback, Invocation};
use crate::services::slots;

/// A command under its own name, under that of a stand-in, or under both. [`row!`] makes one.
pub struct Row {
    pub own: Option<Named>,
    pub stand_in: Option<Named>,
}

pub struct Named {
    pub entry: &'static Entry,
    pub callback: Callback,
}

impl Row {
    pub(super) fn names(&self) -> impl Iterator<Item = &Named> {
        self.own.iter().chain(&self.stand_in)
    }
}

/// Makes a [`Row`] of a constant `Command` and its handler, after the name of its native twin if it has
/// one. With `only`, the row has no name of its own.
macro_rules! row {
    (only $native:literal, $command:expr, $handler:expr) => {{
        static COMMAND: $crate::ffi::Command = $command;
        $crate::dispatch::Row { own: None, stand_in: $crate::dispatch::row!(@stand_in $native, COMMAND, $handler) }
    }};
    ($native:literal, $command:expr, $handler:expr) => {{
        static COMMAND: $crate::ffi::Command = $command;
        const HANDLER: $crate::call::Handler = $handler;
        $crate::dispatch::Row {
            own: $crate::dispatch::row!(@named COMMAND, None, HANDLER),
            stand_in: $crate::dispatch::row!(@stand_in $native, COMMAND, HANDLER),
        }
    }};
    (@stand_in $native:literal, $command:ident, $handler:expr) => {{
        static NAMES: $crate::call::StandIn = $crate::call::StandIn::new($native);
        $crate::dispatch::row!(@named $command, Some(&NAMES), |call| {
            $crate::services::take_over::run_in_place_of(call, $handler)
        })
    }};
    // The server tells a callback nothing of which command it is, so each name has its own.
    (@named $command:ident, $stand_in:expr, $run:expr) => {{
        static ENTRY: $crate::call::Entry = $crate::call::Entry { command: &$command, stand_in: $stand_in, run: $run };
        let callback = $crate::ffi::Callback::of(|invocation| $crate::dispatch::dispatch(&ENTRY, invocation));
        Some($crate::dispatch::Named { entry: &ENTRY, callback })
    }};
    ($command:expr, $handler:expr) => {{
        static COMMAND: $crate::ffi::Command = $command;
        $crate::dispatch::Row { own: $crate::dispatch::row!(@named COMMAND, None, $handler), stand_in: None }
    }};
}
pub(crate) use row;

#[inline(never)]
pub fn dispatch(entry: &'static Entry, invocation: Invocation<'_>) {
    with_call(entry, invocation, |call| {
        if entry.command.counts_keys() {
            if routing() != Routing::Asked {
                slots::check_other_keys(call)?;
            } else if let Some(request) = call.context().keys_request() {
                let keys = entry.command.key_indexes(call.args);
                keys.for_each(|(index, access)| request.report(index, access));
                return Ok(());
            }
        }
        (entry.run)(call)
    });
}
