//! Moving a set into fresh allocations, for the server's defragmentation.
//!
//! That starts over for as long as memory stays fragmented, so even a set's headers must move.

use super::{Encoded, Form, Settings, SortedSet};

/// A trie within both limits is built anew, in about the time that a native set is given. That also
/// moves the few small parts that a larger one leaves where they are.
const REBUILT_MEMBERS: usize = 1000;
const REBUILT_BYTES: usize = 64 << 10;

impl SortedSet {
    /// Moves part `step` of the set. Returns whether more parts follow.
    pub fn reallocate(&mut self, step: usize, settings: &Settings) -> bool {
        if let Some(mut timed) = self.take_timed() {
            let has_more = timed.members.reallocate(step, settings)
                | timed.deadlines.reallocate(step, settings);
            *self = if step == 0 { Box::new(*timed) } else { timed }.into();
            return has_more;
        }
        let is_small = self.len() <= REBUILT_MEMBERS && self.bytes() <= REBUILT_BYTES;
        match self.0.get_mut() {
            Encoded::Flat(flat) => *flat = flat.clone(),
            Encoded::Large(_) if step == 0 => {
                *self = self.take_large().expect("the set is large").with_new_headers().into();
                return true;
            }
            Encoded::Large(set) => {
                let Some(old) = set.sole_trie().filter(|_| is_small) else {
                    return set.reallocate(step - 1);
                };
                let never_flat = Settings { max_flat_members: 0, ..*settings };
                let copy = Self::copy_of_trie(old.trie(), &never_flat).take_large();
                if let Some(Form::Trie(mut new)) = copy.map(|copy| copy.into_form()) {
                    new.succeed(old);
                    std::mem::swap(&mut *new, old);
                }
            }
        }
        false
    }
}
