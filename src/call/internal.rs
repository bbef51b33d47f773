//! The one command that the module sends to itself, for things that the API has no call for: counting
//! changes, asking whether a write is allowed now, and running a task as a command.

use std::ffi::CStr;
use std::mem;

use crate::ffi::{
    Callback, Context, Flags, Invocation, Loading, MainCell, Reply, Str, Task, Timer, guarded,
    server,
};

/// Its arguments are keys, with which it does nothing.
pub const COMMAND: &CStr = c"cuckootrie.internal";

/// Up to this many changes are counted one by one, which shows in no statistics.
const FEW_CHANGES: usize = 32;

static UNCOUNTED: MainCell<usize> = MainCell::new(0);
/// What the running command is to count. It is zero whenever a client sends the command.
static TO_COUNT: MainCell<usize> = MainCell::new(0);
/// What it is to run, if anything.
static TASK: MainCell<Option<Task>> = MainCell::new(None);

pub fn register(loading: Loading<'_>) -> Option<()> {
    let flags = c"write fast no-monitor no-slowlog no-mandatory-keys";
    loading.register_plain(COMMAND, flags, Callback::of(run))
}

fn run(invocation: Invocation<'_>) {
    let (context, main) = (invocation.context(), invocation.context().main());
    if let Some(task) = TASK.with(main, Option::take) {
        guarded(|| task(context));
    }
    // Each counts one change, and sends nothing, since `count_now` does not allow it.
    for _ in 0..TO_COUNT.with(main, mem::take) {
        context.replicate_verbatim();
    }
    Reply::new(context).null();
}

/// Runs a task that serves clients. Redis 7.0 needs a command around it. Only within one does the
/// clock stand still, so that no key expires, and is freed, between two looks at it. And only after
/// one are the task's writes sent to replicas and the AOF.
pub fn as_command(context: Context<'_>, task: impl FnOnce(Context<'_>) + 'static) {
    if !server::is_redis_7_0() {
        return task(context);
    }
    TASK.with(context.main(), |slot| *slot = Some(Box::new(task)));
    context.ask(COMMAND, c"!", &[]);
}

/// Runs a task that writes these keys, if the server would now let a command write them. Its writes then
/// reach a slot's migration too. Returns whether it ran.
pub fn as_write(
    context: Context<'_>,
    keys: &[Str<'_>],
    task: impl FnOnce(Context<'_>) + 'static,
) -> bool {
    if server::is_paused(context.main()) {
        return false;
    }
    TASK.with(context.main(), |slot| *slot = Some(Box::new(task)));
    context.write_unattended(COMMAND, keys);
    TASK.with(context.main(), Option::take).is_none()
}

/// Adds to `rdb_changes_since_last_save`, to which the server adds one for each command replicated.
/// That is done once for all the commands in a turn of the event loop.
pub fn count_changes(context: Context<'_>, changes: usize) {
    UNCOUNTED.with(context.main(), |uncounted| {
        if *uncounted == 0 {
            if context.has_flag(Flags::LOADING) {
                return;
            }
            Timer::start(context.main(), 0, count_now);
        }
        *uncounted += changes;
    });
}

fn count_now(context: Context<'_>) {
    let main = context.main();
    let changes = UNCOUNTED.with(main, mem::take);
    // Valkey fails a slot's migration when a command without keys is replicated, even to nobody.
    if changes > FEW_CHANGES || server::is_cluster_node() {
        TO_COUNT.with(main, |to_count| *to_count = changes);
        context.ask(COMMAND, c"", &[]);
        return TO_COUNT.with(main, |to_count| *to_count = 0);
    }
    (0..changes).for_each(|_| context.count_change(COMMAND));
}
