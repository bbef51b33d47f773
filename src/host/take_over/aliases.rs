//! Native commands that `rename-command` has given other names.
//!
//! The server lists its commands by their original names only. So each name that a client sends is
//! looked up, once, to learn what it stands for.

use std::collections::BTreeMap;
use std::ffi::CStr;

use errno::{Errno, errno, set_errno};
use smallvec::SmallVec;

use super::renaming::{Twin, twin_named};
use crate::host::Context;
use crate::host::server::MainThread;
use crate::host::string::OwnedString;

/// By the name in lower case. It holds only commands that exist, which bounds it.
static KNOWN: MainThread<BTreeMap<Vec<u8>, Option<Twin>>> = MainThread::new(BTreeMap::new());

pub(super) fn is_missing(command: &CStr) -> bool {
    let (name, mut count) = (OwnedString::new(command.to_bytes()), 0);
    set_errno(Errno(0));
    // SAFETY: the context and the name are live. A name alone has no keys, so no list is made.
    unsafe {
        api!(RedisModule_GetCommandKeys)(Context::detached().0, &mut name.as_ptr(), 1, &mut count)
    };
    errno().0 == libc::ENOENT
}

#[cold]
pub(super) fn twin_sent_as(sent: &[u8]) -> Option<Twin> {
    let name: SmallVec<[u8; 32]> = sent.iter().map(u8::to_ascii_lowercase).collect();
    if let Some(twin) = KNOWN.with(|known| known.get(&name[..]).copied()) {
        return twin;
    }
    let words = [&b"INFO"[..], &name].map(OwnedString::new);
    // Without `!`, Redis 7.0 can lose writes that are yet to be replicated.
    let twin = match Context::detached().ask(c"COMMAND", c"!v", OwnedString::as_ptrs(&words)) {
        Some(answer) => twin_named(answer.whole().elements().next()?.elements().next()?.bytes()),
        // `COMMAND` has been renamed too.
        None => return twin_named(&name),
    };
    if let Some((stand_in, _)) = twin {
        stand_in.set_alias(&name);
    }
    KNOWN.with(|known| known.insert(name.to_vec(), twin));
    twin
}
