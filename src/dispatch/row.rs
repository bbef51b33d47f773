//! A row of the command table, and the callback that runs it.

use crate::call::routing::{Routing, routing};
use crate::call::{Entry, StandIn, with_call};
use crate::ffi::{Callback, Context, Invocation, MainThread};
use crate::services::slots;

/// A command under its own name, under that of a stand-in, or under both. [`row!`] makes one.
pub struct Row {
    pub(super) own: Option<Named>,
    pub(super) stand_in: Option<Named>,
    /// Its ACL categories, beside those that its flags give.
    pub(super) families: &'static str,
    /// Whether the server's version has the native twin, under whatever name.
    has_twin: fn() -> bool,
}

pub struct Named {
    pub entry: &'static Entry,
    pub callback: Callback,
}

impl Row {
    pub const fn new(own: Option<Named>, stand_in: Option<Named>) -> Self {
        Self { own, stand_in, families: "sortedset", has_twin: || true }
    }

    pub const fn in_families(self, families: &'static str) -> Self {
        Self { families, ..self }
    }

    /// For a native command that only some servers have. Any other that has its name gets a stand-in too.
    pub const fn native_where(self, has_twin: fn() -> bool) -> Self {
        Self { has_twin, ..self }
    }

    /// Those that it has on this server.
    pub(super) fn names(&self, main: MainThread) -> impl Iterator<Item = &Named> {
        let is_known =
            |it: &StandIn| (self.has_twin)() || Context::detached(main).has_command(it.native());
        self.own.iter().chain(
            self.stand_in.as_ref().filter(|named| named.entry.stand_in.is_some_and(is_known)),
        )
    }
}

/// Makes a [`Row`] of a constant `Command` and its handler, after the name of its native twin if it has
/// one. With `only`, the row has no name of its own.
macro_rules! row {
    (only $native:literal, $command:expr, $handler:expr) => {{
        static COMMAND: $crate::ffi::Command = $command;
        $crate::dispatch::Row::new(None, $crate::dispatch::row!(@stand_in $native, COMMAND, $handler))
    }};
    ($native:literal, $command:expr, $handler:expr) => {{
        static COMMAND: $crate::ffi::Command = $command;
        const HANDLER: $crate::call::Handler = $handler;
        $crate::dispatch::Row::new(
            $crate::dispatch::row!(@own COMMAND, HANDLER),
            $crate::dispatch::row!(@stand_in $native, COMMAND, HANDLER),
        )
    }};
    (@own $command:ident, $handler:expr) => {
        $crate::dispatch::row!(@named $command, None, |call| $crate::services::expiry::run(call, $handler))
    };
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
        $crate::dispatch::Row::new($crate::dispatch::row!(@own COMMAND, $handler), None)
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
