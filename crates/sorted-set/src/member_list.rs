//! Members copied out of a set, or on their way into one.

use std::ptr;
use std::sync::Arc;

use cuckoo_trie::codec::Codec;

use super::{Direction, Key, Score};

/// The room that is made in advance for each of a known number of members.
const SHORT_MEMBER: usize = 16;

/// How many bytes of a member its codes leave out, and those codes.
pub type Codes<'a> = (u8, &'a [u8]);

#[derive(Default)]
pub struct MemberList {
    bytes: Vec<u8>,
    entries: Vec<Listed>,
    /// Members that come packed with this are followed by their codes.
    codec: Option<Arc<Codec>>,
}

#[derive(Clone, Copy)]
struct Listed {
    start: usize,
    end: usize,
    score: Score,
    uncoded: u8,
    codes_len: u16,
}

impl MemberList {
    /// What a member takes beside its bytes.
    pub(super) const ENTRY_BYTES: usize = size_of::<Listed>();

    /// A list that keeps the codes of `codec`, which spares a set made from it most packing.
    pub fn keeping(codec: Option<&Arc<Codec>>) -> Self {
        Self { codec: codec.cloned(), ..Self::default() }
    }

    pub(super) fn codec(&self) -> Option<&Arc<Codec>> {
        self.codec.as_ref()
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The memory in use, which includes the gaps that dropped members have left.
    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes.len() + self.len() * Self::ENTRY_BYTES
    }

    #[inline]
    pub fn push(&mut self, member: Key<'_>, score: Score) {
        let codes = self.codec.as_deref().and_then(|codec| {
            let (prefix, own, codes) = member.codes()?;
            ptr::eq(own, codec).then_some((prefix.len() as u8, codes))
        });
        self.push_packed(member, score, codes);
    }

    /// Adds a member of a list that has the same codec.
    #[inline]
    pub(super) fn push_from(&mut self, other: &Self, index: usize, score: Score) {
        let Listed { start, end, .. } = other.entries[index];
        self.push_packed(other.bytes[start..end].into(), score, other.codes(index));
    }

    #[inline]
    fn push_packed(&mut self, member: Key<'_>, score: Score, codes: Option<Codes<'_>>) {
        let start = self.bytes.len();
        member.append_to(&mut self.bytes);
        let mut entry = Listed { start, end: self.bytes.len(), score, uncoded: 0, codes_len: 0 };
        if let Some((uncoded, codes)) = codes
            && let Ok(codes_len) = codes.len().try_into()
        {
            (entry.uncoded, entry.codes_len) = (uncoded, codes_len);
            self.bytes.extend_from_slice(codes);
        }
        self.entries.push(entry);
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.entries.clear();
    }

    pub fn last(&self) -> Option<&[u8]> {
        self.entries.last().map(|entry| &self.bytes[entry.start..entry.end])
    }

    pub fn member(&self, index: usize) -> &[u8] {
        &self.bytes[self.entries[index].start..self.entries[index].end]
    }

    pub(super) fn members(&self) -> Vec<&[u8]> {
        self.iter().map(|(member, _)| member).collect()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], Score)> {
        self.entries.iter().map(|entry| (&self.bytes[entry.start..entry.end], entry.score))
    }

    /// The codes of the member at `index`, if it has any.
    #[inline]
    pub(super) fn codes(&self, index: usize) -> Option<Codes<'_>> {
        let Listed { end, uncoded, codes_len, .. } = self.entries[index];
        (codes_len > 0).then(|| (uncoded, &self.bytes[end..][..codes_len.into()]))
    }

    /// The same, if they leave none of the member out.
    #[inline]
    pub(super) fn whole_codes(&self, index: usize) -> Option<&[u8]> {
        self.codes(index).filter(|&(uncoded, _)| uncoded == 0).map(|(_, codes)| codes)
    }

    /// The list's codec, if the whole members that came packed with it save twice its size, and it
    /// packs a sample of the others about as well.
    pub(super) fn codec_for_whole_members(&self) -> Option<&Arc<Codec>> {
        const SAMPLED: usize = 32;
        let (codec, mut codes) = (self.codec.as_ref()?, Vec::new());
        let (mut known, mut others) = ((0, 0), (0, 0));
        for index in 0..self.len() {
            let member = self.member(index);
            if let Some(codes) = self.whole_codes(index) {
                known = (known.0 + member.len(), known.1 + codes.len());
            } else if index % self.len().div_ceil(SAMPLED) == 0 {
                let start = &member[..member.len().min(cuckoo_trie::Packed::MAX_PACKED_KEY)];
                codes.clear();
                codec.pack(start, &mut codes);
                others = (others.0 + start.len(), others.1 + codes.len());
            }
        }
        let ratio = |(plain, packed): (usize, usize)| packed as f64 / plain.max(1) as f64;
        let pays = known.0 >= known.1 + 2 * Codec::BYTES;
        (pays && ratio(others) <= 1.15 * ratio(known)).then_some(codec)
    }

    /// Sorts by member, and folds the scores of each member's repeats in the order they came.
    pub fn sort_by_member(&mut self, mut combine: impl FnMut(Score, Score) -> Score) {
        let member = |entry: &Listed| cuckoo_trie::Key::from(&self.bytes[entry.start..entry.end]);
        self.entries.sort_by_key(member);
        self.entries.dedup_by(|repeat, first| {
            let is_repeat = member(repeat) == member(first);
            if is_repeat {
                first.score = combine(first.score, repeat.score);
            }
            is_repeat
        });
    }

    /// Moves the members together, over those that were dropped. Their order stays.
    pub(super) fn close_gaps(&mut self) {
        let stored = |entry: &Listed| entry.start..entry.end + usize::from(entry.codes_len);
        let live: usize = self.entries.iter().map(|entry| stored(entry).len()).sum();
        if live == self.bytes.len() {
            return;
        }
        let mut closed = Vec::with_capacity(live);
        for entry in &mut self.entries {
            let start = closed.len();
            closed.extend_from_slice(&self.bytes[stored(entry)]);
            (entry.start, entry.end) = (start, start + entry.end - entry.start);
        }
        // The old buffer stays, since it is about to be filled again.
        self.bytes.clear();
        self.bytes.extend_from_slice(&closed);
    }

    /// Turns member order into a page of score order, and sorts nothing outside that page.
    pub fn page_by_score(&mut self, direction: Direction, offset: usize, limit: usize) {
        let (entries, bytes) = (&mut self.entries, &self.bytes);
        if offset == 0 && limit >= entries.len() {
            entries.sort_by_key(|entry| entry.score);
            if direction == Direction::Reverse {
                entries.reverse();
            }
            return;
        }
        let order = |a: &Listed, b: &Listed| {
            let (a, b) = if direction == Direction::Forward { (a, b) } else { (b, a) };
            a.score.cmp(&b.score).then_with(|| bytes[a.start..a.end].cmp(&bytes[b.start..b.end]))
        };
        let end = offset.saturating_add(limit);
        if end < entries.len() {
            entries.select_nth_unstable_by(end, order);
            entries.truncate(end);
        }
        if (1..entries.len()).contains(&offset) {
            entries.select_nth_unstable_by(offset, order);
        }
        entries.drain(..offset.min(entries.len()));
        entries.sort_unstable_by(order);
    }
}

impl<'a> FromIterator<(Key<'a>, Score)> for MemberList {
    fn from_iter<I: IntoIterator<Item = (Key<'a>, Score)>>(members: I) -> Self {
        let mut list = Self::default();
        list.extend(members);
        list
    }
}

impl<'a> Extend<(Key<'a>, Score)> for MemberList {
    fn extend<I: IntoIterator<Item = (Key<'a>, Score)>>(&mut self, members: I) {
        let members = members.into_iter();
        let count = members.size_hint().0;
        self.entries.reserve(count);
        self.bytes.reserve(count * SHORT_MEMBER);
        members.for_each(|(member, score)| self.push(member, score));
    }
}
