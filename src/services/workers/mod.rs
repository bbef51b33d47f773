//! Running long commands on other threads, over snapshots of their inputs.
//!
//! A read takes effect when its snapshots are made. A write takes effect when it is run again on
//! the main thread, where it finds its result ready unless an input has changed.

mod budget;
mod seat;

pub use seat::{COMMANDS_OUT, COMMANDS_SENT, QUEUE_FULL};

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::inputs::KeyInput;
use super::{blocking, threads};
use crate::call::{Call, Phase};
use crate::ffi::config::Number;
use crate::ffi::{Flags, Reader, Reply, fault, guarded, send_to_main_thread};
use budget::Reservation;
use seat::Seat;
use sorted_set::{Input, MAX_MEMBERS, Snapshot, SortedSet, Version};

/// On a replica that has lost its primary. It may soon load a new data set, and then answers reads
/// but unblocks no client until it has.
const MAY_SOON_LOAD: Flags = Flags::STALE.or(Flags::LOADING_ASIDE);

pub static WORKER_MIN_MEMBERS: Number = Number::new(c"worker-min-members", 20_000, MAX_MEMBERS);
pub static STORES_REDONE: AtomicUsize = AtomicUsize::new(0);

/// What a command works on.
pub struct Workload<'a> {
    pub inputs: &'a [KeyInput<'a>],
    /// The inputs' indexes among the arguments.
    pub keys: Range<usize>,
    /// How many members it may read or look up.
    pub members: usize,
    /// The inputs whose members may be in its result.
    pub kept: &'a [KeyInput<'a>],
}

/// A result, and the inputs that it holds for.
struct Computed<T> {
    result: T,
    versions: Vec<Option<Version>>,
}

impl Workload<'_> {
    /// A set that is named many times has one snapshot.
    fn snapshots(&self) -> Vec<Arc<Snapshot>> {
        let (missing, mut made) = (SortedSet::default(), HashMap::new());
        let snapshot = |input: &KeyInput<'_>| {
            let set = input.ours().unwrap_or(&missing);
            Arc::clone(made.entry(set.as_raw()).or_insert_with(|| Arc::new(set.snapshot())))
        };
        self.inputs.iter().map(snapshot).collect()
    }

    fn versions(&self) -> Vec<Option<Version>> {
        self.inputs.iter().map(|input| input.ours().map(SortedSet::version)).collect()
    }

    /// Its own memory, and the copies that writes to its inputs may make while it has their snapshots.
    fn most_bytes(&self) -> usize {
        let mut seen = HashSet::new();
        let inputs = self.inputs.iter().filter_map(KeyInput::ours);
        let copies: usize =
            inputs.filter(|set| seen.insert(set.as_raw())).map(SortedSet::bytes).sum();
        copies + sorted_set::scratch_bytes(self.kept.iter().filter_map(KeyInput::ours))
    }

    fn has_native_input(&self) -> bool {
        self.inputs.iter().any(KeyInput::is_native)
    }
}

fn as_inputs<'a, I: Input + 'a>(inputs: impl IntoIterator<Item = &'a I>) -> Vec<&'a dyn Input> {
    inputs.into_iter().map(|input| input as &dyn Input).collect()
}

fn find_seat(call: &Call<'_>, workload: &Workload<'_>) -> Option<Seat> {
    let context = call.context();
    let may_wait =
        |flags: Flags| flags.may_block() && !flags.must_obey() && !flags.has(MAY_SOON_LOAD);
    let may_leave = workload.members >= WORKER_MIN_MEMBERS.get()
            && call.phase == Phase::Arrived
            && !workload.has_native_input()
            && may_wait(context.flags())
            // Its keys are tracked from now, so a change could be announced before the old answer.
            && !context.may_track_keys();
    Seat::find(
        call.main(),
        may_leave.then(|| Reservation::make(call.main(), || workload.most_bytes()))??,
    )
}

/// Has `work` write the reply, now or on another thread.
pub fn reply_from(
    call: &Call<'_>,
    workload: &Workload<'_>,
    work: impl FnOnce(&[&dyn Input], &mut Reply<'_>) + Send + 'static,
) {
    let context = call.context();
    let away = find_seat(call, workload).and_then(|seat| {
        let snapshots = workload.snapshots();
        Some((seat, snapshots, Reader::block(context)?))
    });
    let Some((seat, snapshots, mut reader)) = away else {
        return work(&as_inputs(workload.inputs), &mut Reply::new(context));
    };
    let answer = move || {
        reader.answer(|reply| work(&as_inputs(snapshots.iter().map(Arc::as_ref)), reply));
        reader
    };
    seat.run(answer, drop);
}

/// The result of `work`, for a command that goes on to write. `None` means that the handler must
/// return without a reply, and will be run again.
pub fn result_of<T: Send + 'static>(
    call: &Call<'_>,
    workload: &Workload<'_>,
    work: impl FnOnce(&[&dyn Input]) -> T + Send + 'static,
) -> Option<T> {
    if let Some(Ok(computed)) = blocking::take_result(call).map(|any| any.downcast::<Computed<T>>())
    {
        if !workload.has_native_input() && computed.versions == workload.versions() {
            return Some(computed.result);
        }
        STORES_REDONE.fetch_add(1, Ordering::Relaxed);
        threads::discard(call.main(), computed);
    }
    let away = find_seat(call, workload).and_then(|seat| {
        let present = workload.inputs.iter().position(|input| input.ours().is_some())?;
        let (snapshots, versions) = (workload.snapshots(), workload.versions());
        Some((seat, snapshots, versions, blocking::hold(call, workload.keys.start + present)?))
    });
    let Some((seat, snapshots, versions, ticket)) = away else {
        return Some(work(&as_inputs(workload.inputs)));
    };
    // After a panic there is no result, and the main thread tries for itself.
    let compute = move || {
        guarded(|| {
            fault::panic_point("worker");
            Computed { result: work(&as_inputs(snapshots.iter().map(Arc::as_ref))), versions }
        })
    };
    seat.run(compute, move |computed| {
        let result = computed.map(|computed| Box::new(computed) as blocking::Payload);
        send_to_main_thread(move |context| blocking::release(context, ticket, result));
    });
    None
}
