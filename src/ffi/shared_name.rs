//! A command's name, as one string that many calls share.

use super::string::{OwnedString, Str};
use super::thread::{MainCell, MainThread};
use super::timer::Timer;

/// A script or a transaction holds a few references for each of its commands until it ends, and
/// Redis 8.8 counts a string's references in 23 bits.
const USES_OF_ONE_STRING: u32 = 1 << 16;

/// The string, and how often it has been used.
pub struct SharedName(MainCell<Option<(OwnedString, u32)>>);

impl SharedName {
    pub const fn unset() -> Self {
        Self(MainCell::new(None))
    }

    pub fn set(&self, main: MainThread, name: &[u8]) {
        let old = self.0.with(main, |shared| shared.replace((OwnedString::new(name), 0)));
        if let Some(old) = old {
            // A call of `with` further up the stack may be using it.
            Timer::start(main, 0, move |_| drop(old));
        }
    }

    #[inline]
    pub fn with<T>(&self, main: MainThread, work: impl FnOnce(Str<'_>) -> T) -> T {
        let (name, uses) = self.0.with(main, |shared| {
            let (name, uses) = shared.as_mut().expect("names are set at load");
            *uses += 1;
            // SAFETY: only a timer frees the string, and none runs inside another callback.
            (unsafe { Str::from_raw(name.as_str().as_ptr()) }, *uses)
        });
        if uses == USES_OF_ONE_STRING {
            self.set(main, name.bytes());
        }
        work(name)
    }
}
