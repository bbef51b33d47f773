//! How this layer tells the services above it of what happens.

use std::sync::OnceLock;

use crate::ffi::{Context, MainThread, Str};
use sorted_set::SortedSet;

pub struct Hooks {
    /// A command has changed a key, and has closed it.
    pub key_changed: fn(Context<'_>, Str<'_>),
    /// A large set is no longer wanted.
    pub discard: fn(MainThread, SortedSet),
    /// There are [former keys](super::former) to serve where there were none, or the reverse.
    pub served_changed: fn(MainThread),
}

static HOOKS: OnceLock<Hooks> = OnceLock::new();

pub fn register(hooks: Hooks) {
    HOOKS.get_or_init(|| hooks);
}

#[inline]
pub(super) fn get() -> &'static Hooks {
    HOOKS.get().expect("hooks are registered at load")
}
