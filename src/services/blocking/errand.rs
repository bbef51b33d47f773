//! Finishing a held command whose client has gone.
//!
//! A native command runs on arrival, so a client need not wait for its reply. The module therefore
//! sends such a command to the server itself, once the result is there.

use std::any::Any;
use std::collections::BTreeMap;
use std::ffi::CString;
use std::rc::Rc;

use super::PAUSE_POLL_MS;
use super::ticket::Ticket;
use crate::call::Call;
use crate::ffi::{Context, MainCell, MainThread, OwnedString, Timer, log_warning, server};
use crate::services::threads;
use crate::store::Place;

/// Another thread's result.
pub type Payload = Box<dyn Any + Send>;

/// A command, as it can be sent again.
pub(super) struct Errand {
    /// Its first key, which also gives the database.
    place: Place,
    name: CString,
    args: Rc<[OwnedString]>,
}

struct Running {
    args: Rc<[OwnedString]>,
    result: Option<Payload>,
}

/// Those whose results have yet to come.
static WAITING: MainCell<BTreeMap<Ticket, Errand>> = MainCell::new(BTreeMap::new());
static RUNNING: MainCell<Option<Running>> = MainCell::new(None);

impl Errand {
    pub(super) fn of(call: &Call<'_>) -> Self {
        let args = call.args[1..].iter().map(|arg| OwnedString::new(arg)).collect();
        Self { place: call.keys.place(1), name: call.entry().registered_name(), args }
    }

    pub(super) fn wait_for(self, main: MainThread, ticket: Ticket) {
        WAITING.with(main, |waiting| waiting.insert(ticket, self));
    }

    pub(super) fn waiting_for(main: MainThread, ticket: Ticket) -> Option<Self> {
        WAITING.with(main, |waiting| waiting.remove(&ticket))
    }

    /// `context` is a timer's.
    pub(super) fn run(self, context: Context<'_>, result: Option<Payload>) {
        let main = context.main();
        if server::is_paused(main) {
            Timer::start(main, PAUSE_POLL_MS, move |context| self.run(context, result));
            return;
        }
        self.place.select(context);
        RUNNING
            .with(main, |running| *running = Some(Running { args: Rc::clone(&self.args), result }));
        let answer = context.write_unattended(&self.name, OwnedString::as_strs(&self.args));
        if let Some(unused) = RUNNING.with(main, Option::take).and_then(|running| running.result) {
            threads::discard(main, unused);
        }
        if let Some(error) = answer.as_ref().and_then(|answer| answer.error()) {
            let (key, error) = (self.place.name(), error.escape_ascii());
            let key = key.bytes().escape_ascii();
            log_warning(&format!("could not write {key} for a client that has gone: {error}"));
        }
    }
}

/// Gives `work` the errand's result, if this call is an errand and not one that it has led to.
pub(super) fn with_result<T>(
    call: &Call<'_>,
    work: impl FnOnce(&mut Option<Payload>) -> T,
) -> Option<T> {
    let is_this = |running: &&mut Running| {
        running.args.iter().map(OwnedString::bytes).eq(call.args[1..].iter().copied())
    };
    RUNNING.with(call.main(), |running| {
        running.as_mut().filter(is_this).map(|it| work(&mut it.result))
    })
}
