//! Native commands that `rename-command` has given other names.
//!
//! The server lists its commands by their original names only. So each name that a client sends is
//! looked up, once, to learn what it stands for.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::twins::{Twin, Twins};
use crate::ffi::{Context, MainCell, MainThread, OwnedString};

/// By the name in lower case. It holds only commands that exist, which bounds it.
static KNOWN: MainCell<BTreeMap<Vec<u8>, Option<Twin>>> = MainCell::new(BTreeMap::new());

#[cold]
pub(super) fn twin_sent_as(main: MainThread, twins: &Twins, sent: &[u8]) -> Option<Twin> {
    let name: SmallVec<[u8; 32]> = sent.iter().map(u8::to_ascii_lowercase).collect();
    if let Some(twin) = KNOWN.with(main, |known| known.get(&name[..]).copied()) {
        return twin;
    }
    let words = [&b"INFO"[..], &name].map(OwnedString::new);
    // Without `!`, Redis 7.0 can lose writes that are yet to be replicated.
    let twin = match Context::detached(main).ask(c"COMMAND", c"!", OwnedString::as_strs(&words)) {
        Some(answer) => twins.named(answer.whole().elements().next()?.elements().next()?.bytes()),
        // `COMMAND` has been renamed too.
        None => return twins.named(&name),
    };
    if let Some((stand_in, _)) = twin {
        stand_in.set_alias(main, &name);
    }
    KNOWN.with(main, |known| known.insert(name.to_vec(), twin));
    twin
}
