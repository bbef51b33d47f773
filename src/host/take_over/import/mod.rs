//! Converting a native sorted set while it is in use.
//!
//! The key stays native, and whole, while a shadow is made of it. Stand-ins mirror their writes to
//! the shadow, and any other change drops it. A plain `CT.IMPORT` ends the work: it takes the
//! shadow if there is one, so a replica or a restarted server without one gets the same set.

mod mirror;
mod shadow;
mod watch;

pub(super) use mirror::mirroring;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use redis_module::raw;

use super::renaming::is_chosen;
use crate::host::keyspace::OpenKey;
use crate::host::place::Place;
use crate::host::server::{self, MainThread};
use crate::host::string::bytes_of;
use crate::host::timer::Timer;
use crate::host::{Context, Error, Keyspace, config, guarded, log_warning, workers};
use shadow::{Shadow, TooLarge};
use sorted_set::SortedSet;

const SLICE: Duration = Duration::from_micros(1500);
/// A set of up to this size takes less than a slice.
const SMALL_SET: usize = 512;
/// How often, and how long, a complete shadow waits for the primary or for writes to be allowed.
const WAIT_MS: i64 = 20;
const PATIENCE: Duration = Duration::from_secs(600);

struct Import {
    shadow: Shadow,
    last_advance: Instant,
    /// Whether the events that come are those of a stand-in's write.
    is_mirroring: bool,
}

static IMPORTS: MainThread<BTreeMap<Place, Import>> = MainThread::new(BTreeMap::new());
static IS_TIMER_SET: MainThread<bool> = MainThread::new(false);

/// `work` must not open or close a key, which can send an event.
fn with_import<T>(place: &Place, work: impl FnOnce(&mut Import) -> T) -> Option<T> {
    IMPORTS.with(|imports| imports.get_mut(place).map(work))
}

fn is_any_under_way() -> bool {
    IMPORTS.with(|imports| !imports.is_empty())
}

pub(super) fn is_under_way(keys: &Keyspace<'_>, index: usize) -> bool {
    with_import(&keys.place(index), |_| ()).is_some()
}

fn abandon(place: &Place, why: &str) {
    if let Some(import) = IMPORTS.with(|imports| imports.remove(place)) {
        log_warning(&format!("stopped importing {}: {why}", place.name().bytes().escape_ascii()));
        workers::discard(import.shadow.into_set());
    }
}

/// Abandons the import if the native set turns out to be too large, or the copy is left in doubt.
fn copy(place: &Place, work: impl FnOnce(&mut Shadow) -> Result<(), TooLarge>) {
    match guarded(|| with_import(place, |import| work(&mut import.shadow))) {
        Some(Some(Err(TooLarge))) => abandon(place, "it has too long a member, or too many"),
        None => abandon(place, "an internal error"),
        Some(_) => {}
    }
}

impl Keyspace<'_> {
    /// Starts to import a key, unless it is to be imported at once. Returns whether it did.
    pub fn import_gradually(&self, index: usize) -> Result<bool, Error> {
        let flags = self.context.flags();
        // SAFETY: the name is live.
        let is_chosen = is_chosen(unsafe { bytes_of(self.names[index]) });
        let key = self.peek(index);
        let is_large = key.kind() == raw::REDISMODULE_KEYTYPE_ZSET && key.native_len() > SMALL_SET;
        if flags.must_obey() {
            // The primary will say when to convert. Until then this is only a head start.
            if is_chosen && is_large && !flags.has(raw::REDISMODULE_CTX_FLAGS_LOADING) {
                begin(self.place(index));
            }
            return Ok(true);
        } else if !is_chosen {
            return Err("ERR ASYNC needs a key that matches cuckootrie.take-over".into());
        }
        let begins = is_large && !flags.has(raw::REDISMODULE_CTX_FLAGS_SLAVE);
        if begins {
            begin(self.place(index));
        }
        Ok(begins)
    }

    /// The members copied so far, and all of them, while a key is being imported.
    pub fn import_progress(&self, index: usize) -> Option<(usize, usize)> {
        let copied = with_import(&self.place(index), |import| import.shadow.len())?;
        let key = self.peek(index);
        (key.kind() == raw::REDISMODULE_KEYTYPE_ZSET).then(|| (copied, key.native_len()))
    }
}

fn new_shadow(place: &Place) -> Shadow {
    Shadow::new(config::settings(place.name().bytes()))
}

fn begin(place: Place) {
    watch::watch_for_changes();
    let import =
        Import { shadow: new_shadow(&place), last_advance: Instant::now(), is_mirroring: false };
    IMPORTS.with(|imports| _ = imports.entry(place).or_insert(import));
    if !IS_TIMER_SET.with(|is_set| std::mem::replace(is_set, true)) {
        Timer::start(1, work_for_a_slice);
    }
}

/// The whole copy of an open native set, if one was being made.
pub(in crate::host) fn finish_import(place: &Place, native: &OpenKey<'_>) -> Option<SortedSet> {
    copy(place, |shadow| shadow.advance(native, None));
    let shadow = IMPORTS.with(|imports| imports.remove(place))?.shadow;
    (shadow.len() == native.native_len()).then(|| shadow.into_set())
}

fn work_for_a_slice(context: Context) {
    let (deadline, mut after) = (Instant::now() + SLICE, None::<Place>);
    let mut delay_ms = WAIT_MS;
    while let Some(place) =
        IMPORTS.with(|imports| imports.keys().find(|&place| Some(place) > after.as_ref()).cloned())
    {
        place.select(context);
        if guarded(|| advance(context, &place, deadline)).is_none() {
            abandon(&place, "an internal error");
        }
        if Instant::now() >= deadline {
            delay_ms = 1;
            break;
        }
        after = Some(place);
    }
    let goes_on = is_any_under_way();
    IS_TIMER_SET.with(|is_set| *is_set = goes_on);
    if goes_on {
        Timer::start(delay_ms, work_for_a_slice);
    }
}

fn advance(context: Context, place: &Place, deadline: Instant) {
    let name = place.name();
    let key = OpenKey::peek(context, name.as_ptr());
    if key.kind() != raw::REDISMODULE_KEYTYPE_ZSET {
        return abandon(place, "it was deleted or replaced");
    } else if !is_chosen(name.bytes()) {
        return abandon(place, "it no longer matches cuckootrie.take-over");
    } else if context.has_flag(raw::REDISMODULE_CTX_FLAGS_OOM) {
        return abandon(place, "the server is over maxmemory");
    }
    let waited = with_import(place, |import| {
        // Native lex ranges are undefined over mixed scores, so such a removal may be mirrored wrongly.
        if import.shadow.is_complete() && import.shadow.len() != key.native_len() {
            workers::discard(std::mem::replace(&mut import.shadow, new_shadow(place)).into_set());
        }
        if import.shadow.is_complete() {
            return Some(import.last_advance.elapsed());
        }
        import.last_advance = Instant::now();
        None
    });
    let Some(waited) = waited.flatten() else {
        return copy(place, |shadow| shadow.advance(&key, Some(deadline)));
    };
    drop(key);
    if waited > PATIENCE {
        abandon(place, "the conversion was never allowed");
    } else if context.has_flag(raw::REDISMODULE_CTX_FLAGS_MASTER) && !server::is_paused() {
        // As a command it is checked like any write, and reaches a slot's migration too.
        context.write_unattended(c"CT.IMPORT", &[name.as_ptr()]);
    }
}
