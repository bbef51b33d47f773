//! Running a command that has met expired members.

use super::sweep;
use crate::call::{Call, Done, Handler, Phase, Stop};
use crate::ffi::{Context, MainThread, OpenKey, Timer, server};
use crate::services::blocking::{self, Ticket};
use crate::services::threads::WORKER_THREADS;
use crate::store::{Place, make_appointment};
use sorted_set::SortedSet;

/// A command removes up to this many members itself, in about a millisecond. For more its client waits,
/// if it can, while they are removed in slices.
const FEW: usize = 2048;
const POLL_MS: i64 = 2;
/// It stops waiting if this many polls see no member go.
const PATIENCE: usize = 100;

#[inline]
pub fn run(call: &mut Call<'_>, handler: Handler) -> Done {
    match handler(call) {
        Err(Stop::HasExpired) => settle_and_run(call, handler),
        outcome => outcome,
    }
}

#[cold]
fn settle_and_run(call: &mut Call<'_>, handler: Handler) -> Done {
    let crowded = call.key_indexes().find(|&index| has_many_expired(&call.keys.peek(index)));
    if let Some(index) = crowded.filter(|_| may_wait(call))
        && let Some(ticket) = blocking::hold(call, index)
    {
        poll_later(
            call.main(),
            Wait { place: call.keys.place(index), ticket, len: 0, idle_polls: 0 },
        );
        return Ok(());
    }
    call.key_indexes().for_each(|index| call.keys.settle(index));
    call.keys.note_settled();
    handler(call)
}

fn has_many_expired(key: &OpenKey<'_>) -> bool {
    let (context, now) = (key.context(), server::now_ms(key.context().main()));
    // If all have expired, the key is deleted at once.
    let is_crowded = |set: &SortedSet| {
        let expired = set.count_expired(now);
        expired + set.count_hidden() > FEW && expired < set.len()
    };
    key.set().is_some_and(is_crowded) && sweep::may_run(context)
}

fn may_wait(call: &Call<'_>) -> bool {
    call.phase == Phase::Arrived
        && WORKER_THREADS.get() > 0
        && !server::stalls_blocked_pipelines()
        // If its client went, it would be run with no user, for whom the server has yet to check it.
        && !call.command().has_keys_in_options()
        && call.context().flags().may_block()
        // It could not go on to wait for a member.
        && !call.command().has_flag("blocking")
        // Its keys are tracked from now, so the removal would end that before the answer.
        && !call.context().may_track_keys()
}

struct Wait {
    place: Place,
    ticket: Ticket,
    /// The set's members at the last poll.
    len: usize,
    idle_polls: usize,
}

fn poll_later(main: MainThread, wait: Wait) {
    Timer::start(main, POLL_MS, |context| poll(context, wait));
}

fn poll(context: Context<'_>, wait: Wait) {
    let name = wait.place.name();
    wait.place.select(context);
    let key = OpenKey::peek(context, name.as_str());
    if let Some(set) = key.set().filter(|_| wait.idle_polls < PATIENCE && has_many_expired(&key)) {
        make_appointment(context.main(), context.db(), name.bytes(), set);
        let len = set.len() + set.count_hidden();
        let idle_polls = if len == wait.len { wait.idle_polls + 1 } else { 0 };
        return poll_later(context.main(), Wait { len, idle_polls, ..wait });
    }
    drop(key);
    blocking::release(context, wait.ticket, None);
}
