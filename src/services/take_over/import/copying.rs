//! Making the shadows, in slices between commands.

use std::mem;
use std::time::{Duration, Instant};

use super::shadow::Shadow;
use super::under_way::{IMPORTS, Import, abandon, copy, find, is_any_under_way, with_import};
use super::watch;
use crate::ffi::{
    Context, Error, Flags, KeyKind, MainCell, MainThread, OpenKey, Timer, guarded, server,
};
use crate::services::threads;
use crate::store::patterns::is_chosen;
use crate::store::{Keyspace, Place, settings};
use sorted_set::SortedSet;

const SLICE: Duration = Duration::from_micros(1500);
/// A set of up to this size takes less than a slice.
const SMALL_SET: usize = 512;
/// How often, and how long, a complete shadow waits for the primary or for writes to be allowed.
const WAIT_MS: i64 = 20;
const PATIENCE: Duration = Duration::from_secs(600);

static IS_TIMER_SET: MainCell<bool> = MainCell::new(false);

/// Starts to import a key, unless it is to be imported at once. Returns whether it did.
pub fn start(keys: &Keyspace<'_>, index: usize) -> Result<bool, Error> {
    let (flags, main) = (keys.context().flags(), keys.main());
    let is_chosen = is_chosen(main, keys.names()[index].bytes());
    let key = keys.peek(index);
    let is_large = key.kind() == KeyKind::NativeSorted && key.native_len() > SMALL_SET;
    if flags.must_obey() {
        // The primary will say when to convert. Until then this is only a head start.
        if is_chosen && is_large && !flags.has(Flags::LOADING) {
            begin(main, keys.place(index));
        }
        return Ok(true);
    } else if !is_chosen {
        return Err("ERR ASYNC needs a key that matches cuckootrie.take-over".into());
    }
    let begins = is_large && !flags.has(Flags::REPLICA);
    if begins {
        begin(main, keys.place(index));
    }
    Ok(begins)
}

fn new_shadow(main: MainThread, place: &Place) -> Shadow {
    Shadow::new(settings::for_key(main, place.name().bytes()))
}

fn begin(main: MainThread, place: Place) {
    watch::watch_for_changes(main);
    let import = Import {
        shadow: new_shadow(main, &place),
        last_advance: Instant::now(),
        is_mirroring: false,
    };
    IMPORTS.with(main, |imports| _ = imports.entry(place).or_insert(import));
    if !IS_TIMER_SET.with(main, |is_set| mem::replace(is_set, true)) {
        Timer::start(main, 1, work_for_a_slice);
    }
}

/// The whole copy of an open native set, if one was being made.
pub fn finish(place: &Place, native: &OpenKey<'_>) -> Option<SortedSet> {
    let main = native.context().main();
    copy(main, place, |shadow| shadow.advance(native, None));
    let shadow = IMPORTS.with(main, |imports| imports.remove(place))?.shadow;
    (shadow.len() == native.native_len()).then(|| shadow.into_set())
}

fn work_for_a_slice(context: Context<'_>) {
    let (main, deadline, mut after) = (context.main(), Instant::now() + SLICE, None::<Place>);
    let mut delay_ms = WAIT_MS;
    while let Some(place) = find(main, |place| Some(place) > after.as_ref()) {
        place.select(context);
        if guarded(|| advance(context, &place, deadline)).is_none() {
            abandon(main, &place, "an internal error");
        }
        if Instant::now() >= deadline {
            delay_ms = 1;
            break;
        }
        after = Some(place);
    }
    let goes_on = is_any_under_way(main);
    IS_TIMER_SET.with(main, |is_set| *is_set = goes_on);
    if goes_on {
        Timer::start(main, delay_ms, work_for_a_slice);
    }
}

fn advance(context: Context<'_>, place: &Place, deadline: Instant) {
    let (main, name) = (context.main(), place.name());
    let key = OpenKey::peek(context, name.as_str());
    if key.kind() != KeyKind::NativeSorted {
        return abandon(main, place, "it was deleted or replaced");
    } else if !is_chosen(main, name.bytes()) {
        return abandon(main, place, "it no longer matches cuckootrie.take-over");
    } else if context.has_flag(Flags::OVER_MAXMEMORY) {
        return abandon(main, place, "the server is over maxmemory");
    }
    let waited = with_import(main, place, |import| {
        // Native lex ranges are undefined over mixed scores, so such a removal may be mirrored wrongly.
        if import.shadow.is_complete() && import.shadow.len() != key.native_len() {
            threads::discard(
                main,
                mem::replace(&mut import.shadow, new_shadow(main, place)).into_set(),
            );
        }
        if import.shadow.is_complete() {
            return Some(import.last_advance.elapsed());
        }
        import.last_advance = Instant::now();
        None
    });
    let Some(waited) = waited.flatten() else {
        return copy(main, place, |shadow| shadow.advance(&key, Some(deadline)));
    };
    drop(key);
    if waited > PATIENCE {
        abandon(main, place, "the conversion was never allowed");
    } else if context.has_flag(Flags::PRIMARY) && !server::is_paused(main) {
        // As a command it is checked like any write, and reaches a slot's migration too.
        context.write_unattended(c"CT.IMPORT", &[name.as_str()]);
    }
}
