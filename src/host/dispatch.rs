//! From the server's callback to a command's handler.

use std::ffi::{CStr, c_int};

use redis_module::raw::{RedisModuleCtx, RedisModuleString};

use super::call::with_call;
use super::routing::{Routing, routing};
use super::take_over::StandIn;
use super::{Call, Command, Error, OK};

pub(super) type Callback =
    unsafe extern "C" fn(*mut RedisModuleCtx, *mut *mut RedisModuleString, c_int) -> c_int;

/// A row of the command table, as [`row!`] makes it.
pub struct Row {
    pub(super) command: Command,
    pub(super) callback: Callback,
    pub(super) stand_in: Option<(StandIn, Callback)>,
    /// As the command says, which would take every call to another cache line.
    counts_keys: bool,
}

/// A command under one of its names.
#[derive(Clone, Copy)]
pub(super) struct Invoked {
    pub(super) command: &'static Command,
    pub(super) stand_in: Option<&'static StandIn>,
}

/// The server tells a callback nothing of which command it is, so each has a type to make its own.
pub trait Described {
    fn row() -> &'static Row;
}

impl Row {
    pub const fn of<D: Described>(native: Option<&'static CStr>, command: Command) -> Self {
        let stand_in = match native {
            Some(native) => Some((StandIn::new(native), on_stand_in::<D> as Callback)),
            None => None,
        };
        Self { counts_keys: command.counts_keys(), command, callback: on_command::<D>, stand_in }
    }

    /// A row that bears the name of the native command only stands in for it.
    pub(super) fn has_own_name(&self) -> bool {
        self.stand_in.as_ref().is_none_or(|(stand_in, _)| stand_in.native() != self.command.name)
    }
}

/// Makes a [`Row`] of a constant [`Command`], after the name of its native twin if it has one.
macro_rules! row {
    ($native:literal, $command:expr) => {
        $crate::host::row!(@twin Some($native), $command)
    };
    (@twin $native:expr, $command:expr) => {{
        struct This;
        static ROW: $crate::host::Row = $crate::host::Row::of::<This>($native, $command);
        impl $crate::host::Described for This {
            fn row() -> &'static $crate::host::Row {
                &ROW
            }
        }
        &ROW
    }};
    ($command:expr) => {
        $crate::host::row!(@twin None, $command)
    };
}
pub(crate) use row;

unsafe extern "C" fn on_command<D: Described>(
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
) -> c_int {
    // SAFETY: these are the callback's own arguments.
    unsafe { dispatch(D::row(), None, context, argv, argc) }
}

unsafe extern "C" fn on_stand_in<D: Described>(
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
) -> c_int {
    let stand_in = D::row().stand_in.as_ref().map(|(stand_in, _)| stand_in);
    // SAFETY: these are the callback's own arguments.
    unsafe { dispatch(D::row(), stand_in, context, argv, argc) }
}

/// # Safety
///
/// The last three are the arguments of the running command callback.
#[inline(never)]
unsafe fn dispatch(
    row: &'static Row,
    stand_in: Option<&'static StandIn>,
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
) -> c_int {
    // SAFETY: by the contract.
    unsafe {
        with_call(Invoked { command: &row.command, stand_in }, context, argv, argc, |call| {
            if row.counts_keys {
                if routing() != Routing::Asked {
                    call.check_other_keys()?;
                } else if api!(RedisModule_IsKeysPositionRequest)(context) != 0 {
                    call.report_keys();
                    return Ok(());
                }
            }
            call.run()
        });
    }
    OK
}

impl Call<'_> {
    #[inline(always)]
    pub(super) fn run(&mut self) -> Result<(), Error> {
        match self.stand_in {
            None => (self.command.handler)(self),
            Some(stand_in) => self.run_in_place_of(stand_in),
        }
    }

    fn report_keys(&self) {
        for (index, access) in self.command.key_indexes(self.args) {
            let (index, flags) = (index as c_int, access.key_flags() as c_int);
            // SAFETY: the context is live, and the index is that of an argument.
            unsafe { api!(RedisModule_KeyAtPosWithFlags)(self.keys.context.0, index, flags) };
        }
    }
}
