//! Finishing a held command whose client has gone.
//!
//! A native command runs on arrival, so a client need not wait for its reply. The module therefore
//! sends such a command to the server itself, once the result is there.

use std::collections::BTreeMap;
use std::ffi::CString;

use super::{PAUSE_POLL_MS, Payload, Ticket};
use crate::host::place::Place;
use crate::host::server::{self, MainThread};
use crate::host::string::OwnedString;
use crate::host::timer::Timer;
use crate::host::{Call, Context, log_warning, workers};

/// A command, as it can be sent again.
pub(super) struct Errand {
    /// Its first key, which also gives the database.
    place: Place,
    name: CString,
    args: Vec<OwnedString>,
    result: Option<Payload>,
}

/// Those whose results have yet to come.
static WAITING: MainThread<BTreeMap<Ticket, Errand>> = MainThread::new(BTreeMap::new());
static RUNNING: MainThread<Option<Errand>> = MainThread::new(None);

impl Errand {
    pub(super) fn of(call: &Call<'_>) -> Self {
        let name =
            call.stand_in.map_or_else(|| call.command.name.into(), |it| it.registered_name());
        let args = call.args[1..].iter().map(|arg| OwnedString::new(arg)).collect();
        Self { place: call.keys.place(1), name, args, result: None }
    }

    pub(super) fn wait_for(self, ticket: Ticket) {
        WAITING.with(|waiting| waiting.insert(ticket, self));
    }

    pub(super) fn waiting_for(ticket: Ticket) -> Option<Self> {
        WAITING.with(|waiting| waiting.remove(&ticket))
    }

    /// `context` is a timer's.
    pub(super) fn run(self, context: Context, result: Option<Payload>) {
        if server::is_paused() {
            Timer::start(PAUSE_POLL_MS, move |context| self.run(context, result));
            return;
        }
        let (place, name) = (self.place.clone(), self.name.clone());
        let args = OwnedString::as_ptrs(&self.args).to_vec();
        place.select(context);
        RUNNING.with(|running| *running = Some(Self { result, ..self }));
        let answer = context.write_unattended(&name, &args);
        if let Some(unused) = RUNNING.with(Option::take).and_then(|errand| errand.result) {
            workers::discard(unused);
        }
        // A store answers with a number, so any text is an error.
        if let Some(error @ [_, ..]) = answer.as_ref().map(|answer| answer.whole().bytes()) {
            let (key, error) = (place.name(), error.escape_ascii());
            let key = key.bytes().escape_ascii();
            log_warning(&format!("could not store {key} for a client that has gone: {error}"));
        }
    }
}

impl Call<'_> {
    /// Gives `work` the errand's result, if this call is an errand and not one that it has led to.
    pub(super) fn as_errand<T>(&self, work: impl FnOnce(&mut Option<Payload>) -> T) -> Option<T> {
        let is_this = |errand: &&mut Errand| {
            errand.args.iter().map(OwnedString::bytes).eq(self.args[1..].iter().copied())
        };
        RUNNING.with(|running| running.as_mut().filter(is_this).map(|it| work(&mut it.result)))
    }
}
