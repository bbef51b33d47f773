//! Finding a native command's stand-in by its name.

use crate::call::StandIn;
use crate::ffi::Command;

/// That of `zremrangebyscore`.
const MAX_NAME_LEN: usize = size_of::<Spelling>();

/// What serves a native command.
pub(super) type Twin = (&'static StandIn, &'static Command);

/// By the length of the native name, which alone lets most other commands pass.
#[derive(Default)]
pub(super) struct Twins([Vec<Known>; MAX_NAME_LEN + 1]);

struct Known {
    spelling: Spelling,
    /// The bits in which another case would differ.
    case_bits: Spelling,
    twin: Twin,
}

/// A name's first and last bytes, which may overlap.
type Spelling = [u64; 2];

#[inline]
fn spelling(name: &[u8]) -> Option<Spelling> {
    Some(match name.first_chunk().zip(name.last_chunk()) {
        Some((first, last)) => [*first, *last].map(u64::from_le_bytes),
        None => {
            [*name.first_chunk()?, *name.last_chunk()?].map(|end| u32::from_le_bytes(end).into())
        }
    })
}

impl Twins {
    pub(super) fn add(&mut self, twin: Twin) {
        let name = twin.0.native().to_bytes();
        let spell = |name: &[u8]| spelling(name).expect("a name has four letters or more");
        let (spelling, upper) = (spell(name), spell(&name.to_ascii_uppercase()));
        let case_bits = [0, 1].map(|end| spelling[end] ^ upper[end]);
        self.0[name.len()].push(Known { spelling, case_bits, twin });
    }

    #[inline]
    pub(super) fn named(&self, native: &[u8]) -> Option<Twin> {
        let (twins, sent) = (self.0.get(native.len())?, spelling(native)?);
        let is_sent =
            |known: &&Known| [0, 1].map(|end| sent[end] | known.case_bits[end]) == known.spelling;
        twins.iter().find(is_sent).map(|known| known.twin)
    }
}
