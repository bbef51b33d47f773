//! The imports that have begun.

use std::collections::BTreeMap;
use std::time::Instant;

use super::shadow::{Shadow, TooLarge};
use crate::ffi::{KeyKind, MainCell, MainThread, guarded, log_warning};
use crate::services::threads;
use crate::store::{Keyspace, Place};

pub(super) struct Import {
    pub(super) shadow: Shadow,
    pub(super) last_advance: Instant,
    /// Whether the events that come are those of a stand-in's write.
    pub(super) is_mirroring: bool,
}

pub(super) static IMPORTS: MainCell<BTreeMap<Place, Import>> = MainCell::new(BTreeMap::new());

/// `work` must not open or close a key, which can send an event.
pub(super) fn with_import<T>(
    main: MainThread,
    place: &Place,
    work: impl FnOnce(&mut Import) -> T,
) -> Option<T> {
    IMPORTS.with(main, |imports| imports.get_mut(place).map(work))
}

pub(super) fn find(main: MainThread, is_wanted: impl Fn(&Place) -> bool) -> Option<Place> {
    IMPORTS.with(main, |imports| imports.keys().find(|&place| is_wanted(place)).cloned())
}

pub(super) fn is_any_under_way(main: MainThread) -> bool {
    IMPORTS.with(main, |imports| !imports.is_empty())
}

pub fn is_under_way(keys: &Keyspace<'_>, index: usize) -> bool {
    with_import(keys.main(), &keys.place(index), |_| ()).is_some()
}

/// The members copied so far, and all of them, while a key is being imported.
pub fn progress(keys: &Keyspace<'_>, index: usize) -> Option<(usize, usize)> {
    let copied = with_import(keys.main(), &keys.place(index), |import| import.shadow.len())?;
    let key = keys.peek(index);
    (key.kind() == KeyKind::NativeSorted).then(|| (copied, key.native_len()))
}

pub(super) fn abandon(main: MainThread, place: &Place, why: &str) {
    if let Some(import) = IMPORTS.with(main, |imports| imports.remove(place)) {
        log_warning(&format!("stopped importing {}: {why}", place.name().bytes().escape_ascii()));
        threads::discard(main, import.shadow.into_set());
    }
}

/// Abandons the import if the native set turns out to be too large, or the copy is left in doubt.
pub(super) fn copy(
    main: MainThread,
    place: &Place,
    work: impl FnOnce(&mut Shadow) -> Result<(), TooLarge>,
) {
    match guarded(|| with_import(main, place, |import| work(&mut import.shadow))) {
        Some(Some(Err(TooLarge))) => abandon(main, place, "it has too long a member, or too many"),
        None => abandon(main, place, "an internal error"),
        Some(_) => {}
    }
}
