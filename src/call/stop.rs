//! Why a handler has ended without a reply. It has then changed nothing.

use crate::ffi::Error;
use crate::ffi::fault::INTERNAL_ERROR;
use crate::store::{OtherType, Unready};

pub const WRONG_TYPE: Error =
    Error::Borrowed("WRONGTYPE Operation against a key holding the wrong kind of value");

pub type Done = Result<(), Stop>;

pub enum Stop {
    /// The client is to get this error.
    Refused(Error),
    /// A key is not a cuckooset. What comes of that depends on the name that the command was sent by.
    OtherType,
    /// A set has expired members. The handler is to run again once they are gone.
    HasExpired,
    /// The handler of a stand-in leaves the command to the server.
    HandBack,
}

impl Stop {
    /// What to tell the client, if nothing else answers it.
    pub fn into_error(self) -> Error {
        match self {
            Self::Refused(error) => error,
            Self::OtherType | Self::HandBack => WRONG_TYPE,
            Self::HasExpired => INTERNAL_ERROR,
        }
    }
}

impl From<OtherType> for Stop {
    fn from(_: OtherType) -> Self {
        Self::OtherType
    }
}

impl From<Unready> for Stop {
    fn from(why: Unready) -> Self {
        match why {
            Unready::OtherType => Self::OtherType,
            Unready::HasExpired => Self::HasExpired,
        }
    }
}

impl<E: Into<Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Refused(error.into())
    }
}
