//! Running long commands on other threads, over snapshots of their inputs.
//!
//! A read takes effect when its snapshots are made. A write takes effect when it is run again on
//! the main thread, where it finds its result ready unless an input has changed.

mod pool;
mod reader;

pub(super) use pool::{COMMANDS_OUT, COMMANDS_SENT, QUEUE_FULL, discard, resize};

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::call::Phase;
use super::server::Flags;
use super::source::Source;
use super::{Call, Reply, blocking, config, guarded, timer};
use pool::Seat;
use reader::Reader;
use sorted_set::{Input, Snapshot, SortedSet, Version};

pub(super) static STORES_REDONE: AtomicUsize = AtomicUsize::new(0);

/// What a command works on.
pub struct Workload<'a> {
    pub sources: &'a [Source<'a>],
    /// The sources' indexes among the arguments.
    pub keys: Range<usize>,
    /// How many members it may read or look up.
    pub members: usize,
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
        let snapshot = |source: &Source<'_>| {
            let set = source.ours().unwrap_or(&missing);
            Arc::clone(made.entry(set.as_raw()).or_insert_with(|| Arc::new(set.snapshot())))
        };
        self.sources.iter().map(snapshot).collect()
    }

    fn versions(&self) -> Vec<Option<Version>> {
        self.sources.iter().map(|source| source.ours().map(SortedSet::version)).collect()
    }

    fn has_native_input(&self) -> bool {
        self.sources.iter().any(Source::is_native)
    }
}

fn as_inputs<'a, I: Input + 'a>(inputs: impl IntoIterator<Item = &'a I>) -> Vec<&'a dyn Input> {
    inputs.into_iter().map(|input| input as &dyn Input).collect()
}

impl Call<'_> {
    fn find_seat(&self, workload: &Workload<'_>) -> Option<Seat> {
        let context = self.keys.context;
        let may_wait = |flags: Flags| flags.may_block() && !flags.must_obey();
        let may_leave = workload.members >= config::worker_min_members()
            && matches!(self.phase, Phase::Arrived)
            && !workload.has_native_input()
            && may_wait(context.flags())
            // Its keys are tracked from now, so a change could be announced before the old answer.
            && !context.may_track_keys();
        may_leave.then(Seat::find)?
    }

    /// Has `work` write the reply, now or on another thread.
    pub fn reply_from(
        &self,
        workload: &Workload<'_>,
        work: impl FnOnce(&[&dyn Input], &mut Reply<'_>) + Send + 'static,
    ) {
        let context = self.keys.context;
        let away = self.find_seat(workload).and_then(|seat| {
            let snapshots = workload.snapshots();
            Some((seat, snapshots, Reader::block(context)?))
        });
        let Some((seat, snapshots, mut reader)) = away else {
            return work(&as_inputs(workload.sources), &mut Reply::new(context));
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
        &self,
        workload: &Workload<'_>,
        work: impl FnOnce(&[&dyn Input]) -> T + Send + 'static,
    ) -> Option<T> {
        if let Phase::Woken(ticket) = self.phase
            && let Some(Ok(computed)) =
                ticket.take_result().map(|any| any.downcast::<Computed<T>>())
        {
            if !workload.has_native_input() && computed.versions == workload.versions() {
                return Some(computed.result);
            }
            STORES_REDONE.fetch_add(1, Ordering::Relaxed);
            discard(computed);
        }
        let away = self.find_seat(workload).and_then(|seat| {
            let present = workload.sources.iter().position(|source| source.ours().is_some())?;
            let (snapshots, versions) = (workload.snapshots(), workload.versions());
            Some((seat, snapshots, versions, self.hold(workload.keys.start + present)?))
        });
        let Some((seat, snapshots, versions, ticket)) = away else {
            return Some(work(&as_inputs(workload.sources)));
        };
        // After a panic there is no result, and the main thread tries for itself.
        let compute = move || {
            guarded(|| Computed {
                result: work(&as_inputs(snapshots.iter().map(Arc::as_ref))),
                versions,
            })
        };
        seat.run(compute, move |computed| {
            let result = computed.map(|computed| Box::new(computed) as blocking::Payload);
            timer::send_to_main_thread(move |context| ticket.release(context, result));
        });
        None
    }
}
