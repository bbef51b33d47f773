//! A key of a database, as the module remembers it between commands.

use std::ffi::c_int;
use std::fmt;

use smallvec::SmallVec;

use crate::ffi::{Context, OwnedString, Str};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    db: c_int,
    name: SmallVec<[u8; 32]>,
}

impl Place {
    pub fn new(context: Context<'_>, name: Str<'_>) -> Self {
        Self::at(context.db(), name.bytes())
    }

    pub fn at(db: c_int, name: &[u8]) -> Self {
        Self { db, name: SmallVec::from_slice(name) }
    }

    pub fn is(&self, context: Context<'_>, name: Str<'_>) -> bool {
        self.name[..] == *name.bytes() && self.db == context.db()
    }

    pub fn is_in(&self, db: c_int) -> bool {
        self.db == db
    }

    pub fn name(&self) -> OwnedString {
        OwnedString::new(&self.name)
    }

    /// Gives a timer's context this database.
    pub fn select(&self, context: Context<'_>) {
        context.select(self.db);
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} in database {}", self.name.escape_ascii(), self.db)
    }
}
