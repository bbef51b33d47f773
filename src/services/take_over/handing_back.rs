//! Leaving a command to the server, for keys that are not cuckoosets.

use super::asking::{ask_server, pass_on};
use super::{authorship, import, sleepers};
use crate::call::{Call, Done};
use crate::ffi::events::Class;
use crate::ffi::{Access, Answer, KeyKind, Keys, server};
use crate::services::slots;
use crate::store::muting;
use crate::store::patterns::is_chosen;
use sorted_set::{Score, Settings};

/// Where every command that stores has its destination.
const DESTINATION: usize = 1;

/// A Cluster node routes a command again when it is handed back. If it would refuse, in the middle
/// of a transaction that it has admitted, the module must answer by itself.
pub fn may_hand_back(call: &Call<'_>) -> bool {
    call.is_stand_in() && !slots::is_parted(call)
}

/// Whether a command that stores must leave a native sorted set.
pub fn stores_natively(call: &Call<'_>) -> bool {
    let stays_native = || {
        call.keys.kind(DESTINATION) == KeyKind::NativeSorted
            && !import::is_under_way(&call.keys, DESTINATION)
    };
    call.is_stand_in() && (starts_native(call, DESTINATION) || stays_native())
}

/// Whether a command that would make this key, which has these settings, must leave that to the server.
#[inline]
pub fn leaves_new_key(call: &Call<'_>, index: usize, settings: &Settings) -> bool {
    // Only the settings of a chosen key favour scores, which saves matching it again.
    let is_usual = settings.favours_scores && !sleepers::are_any(call.main());
    call.is_stand_in()
        && !is_usual
        && !call.keys.exists(index)
        && may_hand_back(call)
        && starts_native(call, index)
}

/// Whether a set that a stand-in is about to make under this key must be native, at least at first.
pub fn starts_native(call: &Call<'_>, index: usize) -> bool {
    if !is_chosen(call.main(), call.args[index]) {
        return true;
    }
    let may_be_awaited = sleepers::are_any(call.main()) && !call.keys.exists(index);
    if may_be_awaited {
        sleepers::import_afterwards(call.main(), call.keys.place(index));
    }
    may_be_awaited
}

/// Has the server run the native command, and passes on its reply.
pub(super) fn hand_back(call: &mut Call<'_>) -> Done {
    let answer = if matches!(call.command().keys, [Keys::At(_, Access::Overwrite), ..]) {
        store_through_server(call, false)
    } else {
        import::mirroring(call, || ask_server(call, &call.keys.names()[1..]))
    };
    pass_on(call, answer)
}

/// For a command on a native key that the server would refuse, for want of its other keys.
pub(super) fn hand_back_in_parts(call: &mut Call<'_>) -> Done {
    let answer = match call.command().keys {
        [Keys::At(_, Access::Overwrite), Keys::At(..)] => store_through_server(call, true),
        [keys] if matches!(keys.access(), Access::ReadAndDelete) => {
            import::mirroring(call, || pop_from_first_present(call))
        }
        _ => None,
    };
    pass_on(call, answer)
}

/// A pop passes over missing keys, so it is the same with the first present one in their place.
fn pop_from_first_present<'a>(call: &Call<'a>) -> Option<Answer<'a>> {
    let first = call.key_indexes().find(|&index| call.keys.exists(index))?;
    let mut names = call.keys.names().to_vec();
    call.key_indexes().for_each(|index| names[index] = call.keys.names()[first]);
    ask_server(call, &names[1..])
}

/// A range of a native set may be stored under a chosen name. Only the server can read it, so if
/// it would refuse for want of the destination, it is given one to overwrite.
fn store_through_server<'a>(call: &Call<'a>, needs_destination: bool) -> Option<Answer<'a>> {
    let (context, names) = (call.context(), call.keys.names());
    let converts = !context.flags().must_obey() && !stores_natively(call);
    if needs_destination {
        let is_sound = call.keys.kind(DESTINATION) == KeyKind::Missing
            && call.keys.kind(DESTINATION + 1) == KeyKind::NativeSorted;
        is_sound.then_some(())?;
        call.keys.peek(DESTINATION).add_natively(b"", Score::ZERO);
    }
    let store = || ask_server(call, &names[1..]);
    // To the server, but not to the client, a cuckooset is of another type.
    let is_over_ours = call.keys.holds_cuckooset(DESTINATION);
    let answer = if is_over_ours { muting(context, Class::TYPE_CHANGED, store) } else { store() };
    // Importing a key that a held store has deleted does nothing.
    let has_stored = answer.as_ref().is_some_and(|it| it.is_promise() || it.whole().integer() > 0);
    if has_stored && converts {
        let options = if server::is_valkey() { c"!K" } else { c"!" };
        let import = || context.ask(c"CT.IMPORT", options, &[names[DESTINATION]]);
        muting(context, Class::SORTED_SET.or(Class::NEW), || {
            authorship::crediting_client(call, import)
        });
    } else if !has_stored && needs_destination {
        call.keys.peek(DESTINATION).unlink();
    }
    answer
}
