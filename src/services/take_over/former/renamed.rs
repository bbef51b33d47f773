//! Going round the renamed keys, and forgetting those that have no set in any database.

use std::mem;
use std::time::Instant;

use super::warning::warn_of_restart;
use crate::ffi::{Context, Flags, MainCell, OpenKey, OwnedString, counts};
use crate::store::Place;
use crate::store::former::renamed;
use crate::store::patterns::{has_patterns, is_chosen};

/// Each review looks at this many names, and at more for each that is new or is forgotten. So those
/// without a set are never most of them for long.
const FEW: usize = 16;
const LOOKS_FOR_EACH: usize = 4;

#[derive(Default)]
struct Round {
    last: Box<[u8]>,
    /// The names that there were after the last review.
    known: usize,
    owed_looks: usize,
    has_warned: bool,
}

static ROUND: MainCell<Option<Round>> = MainCell::new(None);

/// Returns whether there is more to do now.
pub(super) fn review(context: Context<'_>, deadline: Instant) -> bool {
    let (main, round) = (context.main(), ROUND.with(context.main(), Option::take));
    let count = renamed::count(main);
    // A replica whose load has failed is empty until the next.
    if count == 0 || context.has_flag(Flags::STALE) {
        return false;
    }
    let (mut round, databases) = (round.unwrap_or_default(), context.databases());
    let mut looks = FEW + round.owed_looks + LOOKS_FOR_EACH * count.saturating_sub(round.known);
    // With neither sets nor patterns, a command that has yet to run will have no set to rename.
    let may_arrive = counts::has_any() || has_patterns(main);
    while let Some(bytes) = renamed::after(main, &round.last) {
        let name = OwnedString::new(&bytes);
        let has_set =
            |&db: &_| context.select(db) && OpenKey::peek(context, name.as_str()).set().is_some();
        if databases.iter().any(has_set) {
            if !is_chosen(main, &bytes) && !mem::replace(&mut round.has_warned, true) {
                warn_of_restart(&Place::new(context, name.as_str()));
            }
        } else if !may_arrive || !renamed::is_recent(main, &bytes) {
            renamed::forget(main, &bytes);
            looks += LOOKS_FOR_EACH;
        }
        (round.last, looks) = (bytes, looks.min(renamed::count(main)).saturating_sub(1));
        if looks == 0 || Instant::now() >= deadline {
            break;
        }
    }
    (round.known, round.owed_looks) = (renamed::count(main), looks);
    ROUND.with(main, |slot| *slot = Some(round));
    looks > 0
}
