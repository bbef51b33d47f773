//! Making a set in bulk from members in ascending order.

use std::collections::HashMap;
use std::ptr;
use std::sync::Arc;

use cuckoo_trie::Codec;

use super::flat::Flat;
use super::member_list::Codes;
use super::{
    Encoded, Indexed, MAX_MEMBER_LEN, MAX_MEMBERS, MemberList, Outcome, Score, Settings, SortedSet,
    Update,
};

/// Adds build no more than this in bulk, counting each member with an overhead. A larger build would
/// stop to train a codec, which adds leave to idle time.
const FILLED_BYTES: usize = 46 << 10;
const FILLED_OVERHEAD: usize = 32;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Refusal {
    OutOfOrder,
    MemberTooLong,
    TooManyMembers,
}

pub struct SetBuilder {
    settings: Settings,
    len: usize,
    longest: usize,
    /// The members, until they are too many or too long for the flat encoding.
    small: MemberList,
    trie: Option<TrieBuilder>,
    /// A codec that the trie has yet to be given.
    codec: Option<Arc<Codec>>,
    /// Whether the trie may train its own instead.
    is_offer: bool,
}

impl SetBuilder {
    pub fn new(settings: &Settings) -> Self {
        Self {
            settings: *settings,
            len: 0,
            longest: 0,
            small: MemberList::default(),
            trie: None,
            codec: None,
            is_offer: false,
        }
    }

    /// Packs the members from about here on with this codec.
    pub fn set_codec(&mut self, codec: Arc<Codec>) {
        (self.codec, self.is_offer) = (Some(codec), false);
    }

    /// `codes` are that codec's for all of the member after so many bytes.
    #[inline]
    pub fn push(
        &mut self,
        member: &[u8],
        score: Score,
        codes: Option<Codes<'_>>,
    ) -> Result<(), Refusal> {
        if member.len() > MAX_MEMBER_LEN {
            return Err(Refusal::MemberTooLong);
        } else if self.len == MAX_MEMBERS {
            return Err(Refusal::TooManyMembers);
        }
        (self.len, self.longest) = (self.len + 1, self.longest.max(member.len()));
        if self.trie.is_none() && self.settings.allows_flat(self.len, self.longest) {
            if self.small.last().is_some_and(|last| last >= member) {
                return Err(Refusal::OutOfOrder);
            }
            self.small.push(member.into(), score);
            return Ok(());
        }
        let trie =
            self.trie.get_or_insert_with(|| TrieBuilder::new(self.small.iter(), &self.settings));
        match self.codec.take() {
            Some(codec) if self.is_offer => trie.trie.offer_codec(codec),
            Some(codec) => trie.trie.set_codec(codec),
            None => {}
        }
        trie.push(member, score, codes)
    }

    pub fn finish(self) -> SortedSet {
        let small = self.small.iter().map(|(member, score)| (score, member));
        match self.trie {
            Some(trie) => trie.finish().into(),
            None => Flat::from_members(small.collect()).into(),
        }
    }
}

pub(super) struct TrieBuilder {
    trie: cuckoo_trie::Builder<cuckoo_trie::Packed>,
    first_score: Option<Score>,
    has_equal_scores: bool,
}

impl TrieBuilder {
    /// Starts with `members`, which are in ascending order.
    pub(super) fn new<'a>(
        members: impl Iterator<Item = (&'a [u8], Score)>,
        settings: &Settings,
    ) -> Self {
        let trie = cuckoo_trie::Builder::packed(settings.trie);
        let mut builder = Self { trie, first_score: None, has_equal_scores: true };
        members.for_each(|(member, score)| {
            builder.push(member, score, None).expect("the members are in order")
        });
        builder
    }

    #[inline]
    fn push(
        &mut self,
        member: &[u8],
        score: Score,
        codes: Option<Codes<'_>>,
    ) -> Result<(), Refusal> {
        if self.has_equal_scores && *self.first_score.get_or_insert(score) != score {
            self.has_equal_scores = false;
            self.trie.reserve_tags();
        }
        self.trie.push_packed(member, score.to_bits(), codes).or(Err(Refusal::OutOfOrder))
    }

    pub(super) fn finish(self) -> Box<Indexed> {
        Indexed::new(
            self.trie.finish(),
            self.has_equal_scores.then(|| self.first_score.unwrap_or_default()),
        )
    }
}

impl SortedSet {
    /// A set of the listed members, which may be in any order but must be distinct.
    pub fn from_list(mut list: MemberList, settings: &Settings) -> Result<Self, Refusal> {
        list.sort_by_member(|first, _| first);
        Self::from_sorted(&list, settings)
    }

    /// The same for a list in member order.
    pub fn from_sorted(list: &MemberList, settings: &Settings) -> Result<Self, Refusal> {
        let mut builder = SetBuilder {
            codec: list.codec().cloned(),
            is_offer: true,
            ..SetBuilder::new(settings)
        };
        for (index, (member, score)) in list.iter().enumerate() {
            builder.push(member, score, list.codes(index))?;
        }
        Ok(builder.finish())
    }

    pub fn duplicate(&self, settings: &Settings) -> Self {
        if let Encoded::Flat(flat) = self.0.get()
            && settings.allows_flat(flat.len(), flat.longest())
        {
            return flat.clone().into();
        }
        let (mut builder, mut buffer, mut last) = (SetBuilder::new(settings), Vec::new(), None);
        // While a set is being repacked, its shards take turns between two codecs.
        let mut copies = HashMap::new();
        for (member, score) in self.members() {
            let packed = member.codes().filter(|_| !self.is_flat());
            if let Some((_, codec, _)) = packed
                && last.replace(ptr::from_ref(codec)) != Some(codec)
            {
                let copy = copies.entry(last).or_insert_with(|| Arc::new(codec.clone()));
                builder.set_codec(Arc::clone(copy));
            }
            let codes = packed.map(|(prefix, _, codes)| (prefix.len() as u8, codes));
            builder
                .push(member.joined(&mut buffer), score, codes)
                .expect("the members of a set make a set");
        }
        builder.finish()
    }

    /// Adds the first of many members to an empty set, as [`Self::add_many`] does, and returns the rest.
    pub(super) fn fill<'a, 'm>(
        &mut self,
        members: &'a [(Score, &'m [u8])],
        update: Update,
        settings: &Settings,
        each: &mut dyn FnMut(Outcome),
    ) -> &'a [(Score, &'m [u8])] {
        let mut room = FILLED_BYTES;
        let fitting = members.iter().map_while(|&(score, member)| {
            room = room.checked_sub(member.len() + FILLED_OVERHEAD)?;
            Some((member.into(), score))
        });
        let mut list: MemberList = fitting.collect();
        let rest = &members[list.len()..];
        list.sort_by_member(|old, given| {
            let outcome = update.decide(Some(old), given);
            each(outcome);
            if let Outcome::Changed(new) = outcome { new } else { old }
        });
        list.iter().for_each(|(_, score)| each(Outcome::Added(score)));
        *self = Self::from_sorted(&list, settings).expect("the members are few and short");
        rest
    }
}
