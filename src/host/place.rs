//! A key of a database, as the module remembers it between commands.

use std::ffi::c_int;

use redis_module::raw::RedisModuleString;
use smallvec::SmallVec;

use super::Context;
use super::string::{OwnedString, bytes_of};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Place {
    db: c_int,
    name: SmallVec<[u8; 32]>,
}

impl Place {
    /// `name` is live.
    pub(super) fn new(context: Context, name: *mut RedisModuleString) -> Self {
        // SAFETY: by the contract.
        Self { db: context.db(), name: SmallVec::from_slice(unsafe { bytes_of(name) }) }
    }

    /// `name` is live.
    pub(super) fn is(&self, context: Context, name: *mut RedisModuleString) -> bool {
        // SAFETY: by the contract.
        self.name[..] == *unsafe { bytes_of(name) } && self.db == context.db()
    }

    pub(super) fn is_in(&self, db: c_int) -> bool {
        self.db == db
    }

    pub(super) fn name(&self) -> OwnedString {
        OwnedString::new(&self.name)
    }

    /// Gives a timer's context this database.
    pub(super) fn select(&self, context: Context) {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_SelectDb)(context.0, self.db) };
    }
}
