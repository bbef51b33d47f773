//! Crediting a handed-back write to the client that sent it.
//!
//! The server credits it to a client of its own, so one that tracks keys with `BCAST NOLOOP` would
//! hear of its own write. Only the last writer of a key counts, so the change is signalled again.
//! Replies do not always tell whether there was one, but events do.

use std::sync::Once;

use crate::call::Call;
use crate::ffi::events::{self, Class};
use crate::ffi::{Access, Keys, MainCell, MainThread};
use crate::store::Place;

/// The key of each event since the outermost write that is being credited began.
static CHANGED: MainCell<Option<Vec<Place>>> = MainCell::new(None);

pub(super) fn crediting_client<T>(call: &Call<'_>, run: impl FnOnce() -> T) -> T {
    let (context, main) = (call.context(), call.main());
    // Natively too, a script's writes are not its caller's.
    let is_wanted = call.command().has_flag("write")
        && !context.flags().is_nested()
        && !context.flags().must_obey()
        && context.may_track_keys();
    if !is_wanted || CHANGED.with(main, |changed| changed.is_some()) {
        return run();
    }
    subscribe(main);
    let exists = |index| call.keys.exists(index);
    // A store of nothing deletes its destination, with an event of another kind.
    let overwritten = match *call.command().keys {
        [Keys::At(index, Access::Overwrite), ..] => Some(index).filter(|&index| exists(index)),
        _ => None,
    };
    CHANGED.with(main, |changed| *changed = Some(Vec::new()));
    let outcome = run();
    let changed = CHANGED.with(main, Option::take).unwrap_or_default();
    for index in call.key_indexes() {
        let name = call.keys.names()[index];
        // A second event is of another module's write, which the client must hear of.
        let events = changed.iter().filter(|place| place.is(context, name)).count();
        if events == 1 || overwritten == Some(index) && !exists(index) {
            context.signal_change(name);
        }
    }
    outcome
}

/// There is no way to unsubscribe, so this is put off until it is needed.
fn subscribe(main: MainThread) {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        events::on_key_event(main, Class::SORTED_SET, |context, _, name| {
            let note = |changed: &mut Vec<_>| changed.push(Place::new(context, name));
            CHANGED.with(context.main(), |changed| changed.as_mut().map(note));
        });
    });
}
