//! Starting exports, and giving them their slices, one export after another.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::copy_key::{self, CopyKey};
use super::job::{Job, MARGIN_BYTES, Outcome};
use super::room::native_bytes;
use crate::call::internal;
use crate::ffi::{
    Context, Error, Flags, MainCell, MainThread, OpenKey, OwnedString, Timer, guarded, log_warning,
    server,
};
use crate::store::{Keyspace, Place};

/// A set of up to this size takes less than a slice.
const SMALL_MEMBERS: usize = 512;
const SMALL_BYTES: usize = 64 << 10;
const PAUSE_MS: i64 = 1;
/// How often, and how long, an export waits for writes to be allowed.
const WAIT_MS: i64 = 5;
const PATIENCE: Duration = Duration::from_secs(60);

/// A job is taken out while it runs, since other modules may call this one on hearing of its keys.
static JOBS: MainCell<BTreeMap<Place, Job>> = MainCell::new(BTreeMap::new());
static IS_TIMER_SET: MainCell<bool> = MainCell::new(false);

/// Starts to export a key, unless there is none or it is to be exported at once. Returns whether it did.
pub fn start(keys: &Keyspace<'_>, index: usize) -> Result<bool, Error> {
    let (context, main, name) = (keys.context(), keys.main(), keys.names()[index]);
    if progress(keys, index).is_some() {
        return Ok(true);
    }
    let (flags, mut key) = (context.flags(), keys.peek(index));
    let Some(set) = key.set().filter(|_| !flags.must_obey()) else { return Ok(false) };
    let (len, member_bytes) = (set.len(), set.member_bytes());
    let is_small = len <= SMALL_MEMBERS && member_bytes <= SMALL_BYTES;
    let whole = native_bytes(len, member_bytes, len);
    // Each slice asks again for room for the hash table, of which the copy then has a part.
    let needed = whole + if is_small { 0 } else { whole / 8 + MARGIN_BYTES };
    if server::free_bytes(main).is_some_and(|free| free < needed) {
        return Err(
            format!("OOM the native set needs up to {needed} bytes under 'maxmemory'").into()
        );
    } else if is_small || flags.has(Flags::REPLICA) {
        return Ok(false);
    }
    if let Some(command) = copy_key::COMMANDS.iter().find(|name| !context.has_command(name)) {
        let command = command.to_string_lossy();
        return Err(format!("ERR ASYNC needs the command {command}, which has been renamed").into());
    }
    let Some(job) =
        key.set_mut().and_then(|mut set| Job::new(&mut set, name.bytes(), member_bytes))
    else {
        return Ok(false);
    };
    drop(key);
    if CopyKey::open(context, job.copy_name.as_str()).is_none() {
        let copy = job.copy_name.bytes().escape_ascii();
        return Err(format!("ERR the key {copy} is in the way of the export").into());
    }
    JOBS.with(main, |jobs| jobs.insert(keys.place(index), job));
    if !IS_TIMER_SET.with(main, |is_set| std::mem::replace(is_set, true)) {
        set_timer(main, PAUSE_MS, keys.place(index));
    }
    Ok(true)
}

/// The members copied so far, and all of them, while a key is being exported.
pub fn progress(keys: &Keyspace<'_>, index: usize) -> Option<(usize, usize)> {
    let (place, key) = (keys.place(index), keys.peek(index));
    JOBS.with(keys.main(), |jobs| {
        let job = jobs.get(&place)?;
        Some((job.copied.unwrap_or(0), job.set_of(&key).ok()?.len()))
    })
}

fn set_timer(main: MainThread, pause_ms: i64, place: Place) {
    Timer::start(main, pause_ms, move |context| {
        let has_run = guarded(|| take_turn(context, &place)) == Some(true);
        // Only one that must wait gives way, so that few copies are in memory at a time.
        let next = JOBS.with(context.main(), |jobs| {
            let mut ring = jobs.range(&place..).skip(usize::from(!has_run)).chain(&*jobs);
            ring.next().map(|(place, _)| place.clone())
        });
        match next {
            Some(next) => set_timer(context.main(), if has_run { PAUSE_MS } else { WAIT_MS }, next),
            None => IS_TIMER_SET.with(context.main(), |is_set| *is_set = false),
        }
    });
}

/// Returns whether the export could do more than wait.
fn take_turn(context: Context<'_>, place: &Place) -> bool {
    let (main, name) = (context.main(), place.name());
    let Some(mut job) = JOBS.with(main, |jobs| jobs.remove(place)) else { return true };
    place.select(context);
    let has_waited_enough = job.refused_since.is_some_and(|since| since.elapsed() > PATIENCE);
    let trouble = match job.set_of(&OpenKey::peek(context, name.as_str())) {
        _ if !context.has_flag(Flags::PRIMARY) => Some("the server is now a replica"),
        _ if has_waited_enough => Some("it was not allowed to write"),
        // The copy could not be removed yet.
        _ if server::is_paused(main) => None,
        outcome => outcome.err(),
    };
    if let Some(why) = trouble {
        stop(context, place, &job, why);
        return true;
    }
    job.refused_since.get_or_insert_with(Instant::now);
    let (copy_name, own_place) = (OwnedString::new(job.copy_name.bytes()), place.clone());
    JOBS.with(main, |jobs| jobs.insert(place.clone(), job));
    let keys = [name.as_str(), copy_name.as_str()];
    internal::as_write(context, &keys, move |context| run_slice(context, own_place))
}

fn run_slice(context: Context<'_>, place: Place) {
    let main = context.main();
    let Some(mut job) = JOBS.with(main, |jobs| jobs.remove(&place)) else { return };
    job.refused_since = None;
    match job.advance(context, place.name().as_str()) {
        Outcome::Continues => _ = JOBS.with(main, |jobs| jobs.insert(place, job)),
        Outcome::Done => {}
        Outcome::Stopped(why) => stop(context, &place, &job, why),
    }
}

/// A copy that may not be removed now is left to expire.
fn stop(context: Context<'_>, place: &Place, job: &Job, why: &str) {
    log_warning(&format!("stopped exporting {place}: {why}"));
    let name = job.copy_name.as_str();
    if context.has_flag(Flags::PRIMARY)
        && !server::is_paused(context.main())
        && copy_key::is_copy(&OpenKey::peek(context, name))
    {
        context.write_unattended(c"UNLINK", &[name]);
    }
}
