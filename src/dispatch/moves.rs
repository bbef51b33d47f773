//! Noticing the commands that give a served key another name or database.
//!
//! Keyspace events would come too late for a transaction, and hearing them breaks Valkey 9.1.0's `MOVE`.

use crate::ffi::Incoming;
use crate::store::former::{is_served, renamed};
use crate::store::patterns::is_chosen;

#[inline]
pub(super) fn note_new_name(incoming: &Incoming<'_>, command: &[u8]) {
    let is = |name: &[u8]| command.eq_ignore_ascii_case(name);
    match command.first().map(u8::to_ascii_lowercase) {
        Some(b'r' | b'c') if is(b"rename") || is(b"renamenx") || is(b"copy") => note(incoming, 2),
        Some(b'm') if is(b"move") => note(incoming, 1),
        _ => {}
    }
}

#[cold]
fn note(incoming: &Incoming<'_>, new_name_at: usize) {
    let main = incoming.main();
    if let Some((old, new)) = incoming.arg(1).zip(incoming.arg(new_name_at))
        && is_served(main, old)
        && !is_chosen(main, new)
    {
        if incoming.runs_at_once() {
            renamed::expect(main, old, new);
        } else {
            renamed::note(main, new);
        }
    }
}
