//! The names of a stand-in: the command that a native one is renamed to.

use std::ffi::{CStr, CString};

use crate::ffi::{Command, MainCell, MainThread, OwnedString, SharedName, Str};

pub struct StandIn {
    native: &'static CStr,
    /// What the native command is called on this server.
    alias: MainCell<Option<Str<'static>>>,
    name: SharedName,
    /// That of the `CT.` twin.
    twin_name: SharedName,
}

impl StandIn {
    pub const fn new(native: &'static CStr) -> Self {
        let alias = MainCell::new(None);
        Self { native, alias, name: SharedName::unset(), twin_name: SharedName::unset() }
    }

    #[inline]
    pub fn native(&self) -> &'static CStr {
        self.native
    }

    pub(super) fn registered_name(&self) -> CString {
        CString::new([b"cuckootrie.", self.native.to_bytes()].concat()).unwrap_or_default()
    }

    pub fn make_names(&self, main: MainThread, twin: &Command) {
        self.set_alias(main, self.native.to_bytes());
        self.name.set(main, self.registered_name().to_bytes());
        self.twin_name.set(main, twin.name.to_bytes());
    }

    pub fn set_alias(&self, main: MainThread, name: &[u8]) {
        self.alias.with(main, |alias| *alias = Some(OwnedString::new(name).leak()));
    }

    pub fn alias(&self, main: MainThread) -> Str<'static> {
        self.alias.with(main, |alias| alias.expect("names are set at load"))
    }

    #[inline]
    pub fn name(&self) -> &SharedName {
        &self.name
    }

    #[inline]
    pub(super) fn twin_name(&self) -> &SharedName {
        &self.twin_name
    }
}
