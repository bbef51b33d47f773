//! Moving a set into fresh allocations, for the server's defragmentation.
//!
//! That starts over for as long as memory stays fragmented, so even a set's headers must move.

use super::{Encoded, Indexed, Score, Settings, SortedSet, Trie};

/// A set within both limits is built anew, in about the time that a native one is given. That also
/// moves the few small parts that a larger set leaves where they are.
const REBUILT_MEMBERS: usize = 1000;
const REBUILT_BYTES: usize = 64 << 10;

impl SortedSet {
    /// Moves part `step` of the set. Returns whether more parts follow.
    pub fn reallocate(&mut self, step: usize, settings: &Settings) -> bool {
        let is_small = self.len() <= REBUILT_MEMBERS && self.bytes() <= REBUILT_BYTES;
        let never_flat = Settings { max_flat_members: 0, ..*settings };
        let copy = (is_small && !self.is_flat()).then(|| self.duplicate(&never_flat));
        match (self.0.get_mut(), copy) {
            (Encoded::Flat(flat), _) => *flat = flat.clone(),
            (Encoded::Indexed(old), Some(mut copy)) => {
                if let Encoded::Indexed(new) = copy.0.get_mut() {
                    new.succeed(old);
                }
                *self = copy;
            }
            (Encoded::Indexed(set), None) if step > 0 => return set.reallocate(step - 1),
            (Encoded::Indexed(set), None) => {
                let mut header = Indexed::new(Trie::packed(settings.trie), Some(Score::ZERO));
                std::mem::swap(&mut *header, set);
                *self = header.into();
                return true;
            }
        }
        false
    }
}
