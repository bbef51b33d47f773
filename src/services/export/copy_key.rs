//! The key in which the native set is built.

use std::borrow::Cow;
use std::ffi::CStr;

use crate::ffi::{Context, KeyKind, OpenKey, OwnedString, Str, server};
use crate::services::slots::{hashed_part, slot_of};
use sorted_set::Batch;

/// A copy expires this long after its last slice, in case a crash or a failover leaves it behind.
const LIFE_MS: i64 = 300_000;

/// What is sent to replicas and the AOF, or run here.
pub(super) const COMMANDS: [&CStr; 6] =
    [c"ZADD", c"ZREM", c"PEXPIREAT", c"PERSIST", c"UNLINK", c"RENAME"];

pub(super) fn name_for(key: &[u8]) -> OwnedString {
    OwnedString::new(&[b"cuckootrie-export:{", &*tag_for(key), b"}:", key].concat())
}

/// A hash tag of the key's slot.
fn tag_for(key: &[u8]) -> Cow<'_, [u8]> {
    let hashed = hashed_part(key);
    if !hashed.is_empty() && !hashed.contains(&b'}') {
        return hashed.into();
    }
    let (wanted, mut text) = (slot_of(hashed), itoa::Buffer::new());
    let number = (0_u32..).find(|&number| slot_of(text.format(number).as_bytes()) == wanted);
    number.expect("every slot has a number").to_string().into_bytes().into()
}

/// Whether a key of such a name holds what an export would have left there.
pub(super) fn is_copy(key: &OpenKey<'_>) -> bool {
    key.kind() == KeyKind::NativeSorted && key.expiry().is_some()
}

/// A copy that is open for writing. Each change goes to replicas and the AOF, and sends no event.
pub(super) struct CopyKey<'a> {
    key: OpenKey<'a>,
    name: Str<'a>,
}

impl<'a> CopyKey<'a> {
    /// `None` if something else has its name.
    pub(super) fn open(context: Context<'a>, name: Str<'a>) -> Option<Self> {
        let key = OpenKey::write(context, name);
        (key.kind() == KeyKind::Missing || is_copy(&key)).then_some(Self { key, name })
    }

    pub(super) fn len(&self) -> usize {
        self.key.native_len()
    }

    fn replicate(&self, command: &CStr, words: &[OwnedString]) {
        self.key
            .context()
            .replicate(command, &[&[self.name], OwnedString::as_strs(words)].concat());
    }

    pub(super) fn clear(&mut self) {
        if self.len() > 0 {
            self.key.unlink();
            self.replicate(c"UNLINK", &[]);
        }
    }

    pub(super) fn apply(&mut self, Batch { present, absent }: &Batch) {
        let removed = absent.iter().filter(|member| self.key.remove_natively(member));
        let removed: Vec<_> = removed.map(|member| OwnedString::new(member)).collect();
        if !removed.is_empty() {
            self.replicate(c"ZREM", &removed);
        }
        let mut added = Vec::with_capacity(2 * present.len());
        for (member, score) in present.iter() {
            self.key.add_natively(member, score);
            // This form is the shortest that gives back the same bits.
            let score = format!("{:?}", score.get());
            added.extend([score.as_bytes(), member].map(OwnedString::new));
        }
        if !added.is_empty() {
            self.replicate(c"ZADD", &added);
        }
    }

    /// Ends a slice.
    pub(super) fn prolong(mut self) {
        if self.len() > 0 {
            self.set_expiry(Some(server::now_ms(self.key.context().main()) + LIFE_MS));
        }
    }

    fn set_expiry(&mut self, time: Option<i64>) {
        self.key.set_expiry(time);
        match time {
            Some(time) => {
                self.replicate(c"PEXPIREAT", &[OwnedString::new(time.to_string().as_bytes())])
            }
            None => self.replicate(c"PERSIST", &[]),
        }
    }

    /// Renames it over `key`, whose expiry and LFU counter it takes. Returns whether the server did.
    pub(super) fn replace(mut self, key: OpenKey<'_>, name: Str<'_>) -> bool {
        let (context, own_name) = (self.key.context(), self.name);
        self.set_expiry(key.expiry());
        self.key.set_frequency(key.frequency());
        drop((self, key));
        // With `!`, for Redis 7.0's sake, but sent nowhere. On Valkey another module may hold the caller.
        let options = if server::is_valkey() { c"!ARK" } else { c"!AR" };
        context.ask(c"RENAME", options, &[own_name, name]);
        if let Some(copy) = CopyKey::open_any(context, own_name) {
            copy.prolong();
            return false;
        }
        // A rename alone would have replicas free the old set on their main threads.
        context.replicate(c"UNLINK", &[name]);
        context.replicate(c"RENAME", &[own_name, name]);
        true
    }

    fn open_any(context: Context<'a>, name: Str<'a>) -> Option<Self> {
        let key = OpenKey::peek(context, name);
        (key.kind() == KeyKind::NativeSorted).then_some(Self { key, name })
    }
}
