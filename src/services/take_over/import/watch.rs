//! Noticing the changes that no stand-in mirrors.

use std::sync::Once;

use super::under_way::{abandon, find, is_any_under_way, with_import};
use crate::ffi::events::{self, Class};
use crate::ffi::{Context, MainThread, Str, server};
use crate::store::Place;

/// There is no way to unsubscribe, so this is put off until the first import.
pub(super) fn watch_for_changes(main: MainThread) {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        events::on_flush(main, |main, db| {
            abandon_all(
                main,
                |place| db.is_none_or(|db| place.is_in(db)),
                "its database was flushed",
            )
        });
        let mut classes = Class::SORTED_SET;
        if server::is_valkey() {
            // If a module hears generic events, Valkey 9.1.0 leaves the client of a `MOVE` or `COPY`
            // in the other database.
            events::on_value_gone(main, abandon_unless_mirroring);
        } else {
            // A key that goes with no such event cannot come back without one.
            classes = classes.or(Class::GENERIC);
        }
        events::on_key_event(main, classes, |context, event, name| {
            if event != c"expire" && event != c"persist" {
                abandon_unless_mirroring(context, name);
            }
        });
    });
}

pub fn follow_new_data(main: MainThread) {
    abandon_all(main, |_| true, "databases were swapped or loaded");
}

fn abandon_unless_mirroring(context: Context<'_>, name: Str<'_>) {
    let main = context.main();
    if is_any_under_way(main)
        && let place = Place::new(context, name)
        && with_import(main, &place, |import| import.is_mirroring) == Some(false)
    {
        abandon(main, &place, "it was changed by other than a sorted-set command");
    }
}

fn abandon_all(main: MainThread, is_affected: impl Fn(&Place) -> bool, why: &str) {
    while let Some(place) = find(main, &is_affected) {
        abandon(main, &place, why);
    }
}
