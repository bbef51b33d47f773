//! Finding a native command's stand-in by its name.

use crate::call::StandIn;
use crate::ffi::Command;

/// That of `zremrangebyscore`.
const MAX_NAME_LEN: usize = size_of::<Spelling>();

/// What serves a native command.
pub(super) type Twin = (&'static StandIn, &'static Command);

/// By the length of the native name, which alone lets most other commands pass.
#[derive(Default)]
pub(super) struct Twins([Vec<(Spelling, Twin)>; MAX_NAME_LEN + 1]);

/// A name's first and last bytes, which overlap. Among names of one length, one that is all letters has the
/// spelling of only those that differ from it in case.
type Spelling = [u64; 2];

#[inline]
fn spelling(name: &[u8]) -> Option<Spelling> {
    let ends = match name.first_chunk().zip(name.last_chunk()) {
        Some((first, last)) => [*first, *last].map(u64::from_le_bytes),
        None => {
            [*name.first_chunk()?, *name.last_chunk()?].map(|end| u32::from_le_bytes(end).into())
        }
    };
    Some(ends.map(|end| end | u64::from_le_bytes([b'a' ^ b'A'; 8])))
}

impl Twins {
    pub(super) fn add(&mut self, twin: Twin) {
        let name = twin.0.native().to_bytes();
        self.0[name.len()].push((spelling(name).expect("a name has four letters or more"), twin));
    }

    #[inline]
    pub(super) fn named(&self, native: &[u8]) -> Option<Twin> {
        let (twins, sent) = (self.0.get(native.len())?, spelling(native)?);
        twins.iter().find(|(spelling, _)| *spelling == sent).map(|&(_, twin)| twin)
    }
}
