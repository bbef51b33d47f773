//! Making a set in bulk from members in ascending order.

use std::sync::Arc;

use cuckoo_trie::Codec;

use super::flat::Flat;
use super::{Indexed, MAX_MEMBER_LEN, MAX_MEMBERS, MemberList, Score, Settings, SortedSet};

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
        }
    }

    /// Packs the members from about here on with this codec.
    pub fn set_codec(&mut self, codec: Arc<Codec>) {
        self.codec = Some(codec);
    }

    #[inline]
    pub fn push(&mut self, member: &[u8], score: Score) -> Result<(), Refusal> {
        self.push_packed(member, score, None)
    }

    /// `codes` are that codec's for all of the member after so many bytes.
    #[inline]
    pub fn push_packed(
        &mut self,
        member: &[u8],
        score: Score,
        codes: Option<(u8, &[u8])>,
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
        if let Some(codec) = self.codec.take() {
            trie.trie.set_codec(codec);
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
        codes: Option<(u8, &[u8])>,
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
        let mut builder = SetBuilder::new(settings);
        list.iter().try_for_each(|(member, score)| builder.push(member, score))?;
        Ok(builder.finish())
    }

    pub fn duplicate(&self, settings: &Settings) -> Self {
        let (mut builder, mut buffer) = (SetBuilder::new(settings), Vec::new());
        for (member, score) in self.members() {
            builder
                .push(member.joined(&mut buffer), score)
                .expect("the members of a set make a set");
        }
        builder.finish()
    }
}
