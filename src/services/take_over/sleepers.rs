//! Clients that blocked in a native pop before their keys were taken over.
//!
//! The server wakes them only for a native set, and does not tell which keys they wait for. So while
//! any is left, a new key starts out native, and is imported once they have been served.

use std::collections::BTreeSet;
use std::mem;
use std::time::{Duration, Instant};

use crate::ffi::{Context, Flags, MainCell, MainThread, OwnedString, Timer, server};
use crate::store::Place;

const REVIEW_PAUSE: Duration = Duration::from_millis(100);

struct Sleepers {
    ids: Vec<OwnedString>,
    since: Instant,
    reviewed: Instant,
}

static SLEEPERS: MainCell<Option<Sleepers>> = MainCell::new(None);
static NEW_KEYS: MainCell<BTreeSet<Place>> = MainCell::new(BTreeSet::new());

/// More keys are taken over than before.
pub fn find(main: MainThread) {
    let (ids, now) = (blocked(Context::detached(main), &[], 0), Instant::now());
    let found = (!ids.is_empty()).then_some(Sleepers { ids, since: now, reviewed: now });
    SLEEPERS.with(main, |sleepers| *sleepers = found);
}

#[inline]
pub(super) fn are_any(main: MainThread) -> bool {
    SLEEPERS.with(main, |sleepers| sleepers.is_some())
}

/// The running command is about to make this key natively, for their sake.
pub(super) fn import_afterwards(main: MainThread, place: Place) {
    if NEW_KEYS.with(main, |keys| keys.insert(place) && keys.len() == 1) {
        Timer::start(main, 0, import_new_keys);
    }
}

fn import_new_keys(context: Context<'_>) {
    let (main, option) = (context.main(), OwnedString::new(b"ASYNC"));
    for place in NEW_KEYS.with(main, mem::take) {
        if context.has_flag(Flags::PRIMARY) && !server::is_paused(main) {
            place.select(context);
            context.write_unattended(c"CT.IMPORT", &[place.name().as_str(), option.as_str()]);
        }
    }
    let is_due = |sleepers: &mut Sleepers| sleepers.reviewed.elapsed() >= REVIEW_PAUSE;
    if let Some(Sleepers { ids, since, .. }) = SLEEPERS.with(main, |it| it.take_if(is_due)) {
        // One that has sent a command since was filtered. The server counts in whole seconds.
        let ids = blocked(context, &ids, since.elapsed().as_secs().saturating_sub(1));
        let left = (!ids.is_empty()).then(|| Sleepers { ids, since, reviewed: Instant::now() });
        SLEEPERS.with(main, |sleepers| *sleepers = left);
    }
}

/// The ids of the clients that have waited this long in a native pop: among these, or else among all.
fn blocked(context: Context<'_>, among: &[OwnedString], seconds: u64) -> Vec<OwnedString> {
    let words = [&b"LIST"[..], b"ID"].map(OwnedString::new);
    let words = &OwnedString::as_strs(&words)[..if among.is_empty() { 1 } else { 2 }];
    // Without `!`, Redis 7.0 can lose writes that are yet to be replicated.
    let Some(list) = context.ask(c"CLIENT", c"!", &[words, OwnedString::as_strs(among)].concat())
    else {
        return Vec::new();
    };
    let sleeper = |line: &str| {
        let field = |name| line.split(' ').find_map(|field| field.strip_prefix(name));
        let is_asleep = field("flags=")?.contains('b')
            && field("cmd=")?.starts_with("bz")
            && field("idle=")?.parse::<u64>().ok()? >= seconds;
        field("id=").filter(|_| is_asleep).map(|id| OwnedString::new(id.as_bytes()))
    };
    String::from_utf8_lossy(list.whole().bytes()).lines().filter_map(sleeper).collect()
}
