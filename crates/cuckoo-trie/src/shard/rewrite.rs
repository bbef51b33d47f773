//! What the one writer of a ranked trie does to records besides adding and removing them.

use super::ancestors::Change;
use super::path::Path;
use super::{Shard, Shortage};
use crate::access::Exclusive;
use crate::hints::Landmarks;
use crate::record::Record;
use crate::records::Records;

impl<R: Records> Shard<R> {
    /// Takes note of a new record and its value.
    #[inline]
    pub(crate) fn note_insert(&mut self, record: Record, value: u64) {
        self.bounds.cover(record, value);
        self.landmarks.take_if(Landmarks::is_outdated_by_insert);
    }

    /// Frees a record that has been removed, whose key had `key_len` bytes.
    #[inline]
    pub(crate) fn release(&mut self, record: Record, key_len: usize) {
        self.records.release(record, key_len);
    }

    /// Returns the record that the key has afterwards, which is new if the value needs a wider one.
    #[inline]
    pub(crate) fn set_value(
        &mut self,
        old: Record,
        value: u64,
        buffer: &mut Vec<u8>,
    ) -> Result<Record, Shortage> {
        let new = self.records.set_value(old, value).map_err(Shortage::Arena)?;
        if new != old {
            self.redirect(old, new, buffer);
        }
        self.bounds.cover(new, value);
        Ok(new)
    }

    /// Points the nodes that name `old` at its copy. Until they do, they read its key where it was.
    fn redirect(&mut self, old: Record, new: Record, buffer: &mut Vec<u8>) {
        let suffix = self.records.suffix(new).start(usize::MAX, buffer);
        let mut path = Path::new();
        self.walk_to_end(suffix, &mut path);
        self.update_ancestors::<Exclusive>(&path, suffix, Change::moved(old, new));
    }

    #[inline]
    pub(crate) fn set_tag(&mut self, record: Record, tag: u32) {
        self.records.set_tag(record, tag);
    }
}
