//! Building a set from members that come in order.

use std::sync::Arc;

use cuckoo_trie::codec::Codec;

use crate::by_score::RunsBuilder;
use crate::flat::Flat;
use crate::member_list::Codes;
use crate::{
    FLAT_ENTRY_BYTES, Form, Indexed, MAX_MEMBER_LEN, MAX_MEMBERS, MemberList, Score, Settings,
    SortedSet,
};

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Refusal {
    OutOfOrder,
    MemberTooLong,
    TooManyMembers,
}

impl Refusal {
    /// Whether a set of `len` members may take this one.
    #[inline]
    fn check(member: &[u8], len: usize) -> Result<(), Self> {
        match () {
            _ if member.len() > MAX_MEMBER_LEN => Err(Self::MemberTooLong),
            _ if len == MAX_MEMBERS => Err(Self::TooManyMembers),
            _ => Ok(()),
        }
    }
}

/// Takes members in score order, and makes runs.
pub(crate) struct ByScoreBuilder {
    runs: RunsBuilder,
    len: usize,
    last: (Score, Vec<u8>),
}

impl ByScoreBuilder {
    pub(crate) fn new(runs: RunsBuilder) -> Self {
        Self { runs, len: 0, last: Default::default() }
    }

    /// `codes` are a codec's for the whole member.
    #[inline]
    pub(crate) fn push(
        &mut self,
        member: &[u8],
        score: Score,
        codes: Option<(&Codec, &[u8])>,
    ) -> Result<(), Refusal> {
        Refusal::check(member, self.len)?;
        if self.len > 0 && (score, member) <= (self.last.0, &self.last.1[..]) {
            return Err(Refusal::OutOfOrder);
        }
        (self.len, self.last.0) = (self.len + 1, score);
        member.clone_into(&mut self.last.1);
        let codes = codes.filter(|(codec, _)| std::ptr::eq(*codec, self.runs.codec()));
        self.runs.push(member, score, codes.map(|(_, codes)| codes));
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<SortedSet, Refusal> {
        Ok(Form::Runs(self.runs.finish()?).into())
    }
}

/// Takes members in member order, and makes a flat set or a trie.
pub(crate) struct ByNameBuilder {
    settings: Settings,
    len: usize,
    longest: usize,
    /// What the members would take in a flat set, at most.
    flat_bytes: usize,
    /// The members, until they are too many or too long for the flat encoding.
    small: MemberList,
    trie: Option<TrieBuilder>,
    /// A codec that the trie has yet to be given.
    codec: Option<Arc<Codec>>,
    /// Whether the trie may train its own instead.
    is_offer: bool,
    /// The most members that a new codec would pack.
    trains_for: usize,
}

impl ByNameBuilder {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            settings: *settings,
            len: 0,
            longest: 0,
            flat_bytes: 0,
            small: MemberList::default(),
            trie: None,
            codec: None,
            is_offer: false,
            trains_for: usize::MAX,
        }
    }

    /// Trains no codec that would not pay on so many members.
    pub(crate) fn train_for(&mut self, members: usize) {
        self.trains_for = members;
    }

    /// Packs with this codec only where it suits the members.
    pub(crate) fn offer_codec(&mut self, codec: Option<Arc<Codec>>) {
        (self.codec, self.is_offer) = (codec, true);
    }

    /// Packs the members from about here on with this codec.
    pub(crate) fn set_codec(&mut self, codec: Arc<Codec>) {
        (self.codec, self.is_offer) = (Some(codec), false);
    }

    /// `codes` are that codec's for all of the member after so many bytes.
    #[inline]
    pub(crate) fn push(
        &mut self,
        member: &[u8],
        score: Score,
        codes: Option<Codes<'_>>,
    ) -> Result<(), Refusal> {
        Refusal::check(member, self.len)?;
        (self.len, self.flat_bytes) =
            (self.len + 1, self.flat_bytes + member.len() + FLAT_ENTRY_BYTES);
        self.longest = self.longest.max(member.len());
        if self.trie.is_none() && self.settings.allows_flat(self.len, self.longest, self.flat_bytes)
        {
            if self.small.last().is_some_and(|last| last >= member) {
                return Err(Refusal::OutOfOrder);
            }
            self.small.push(member.into(), score);
            return Ok(());
        }
        let trie = self.trie.get_or_insert_with(|| {
            let mut builder = TrieBuilder::new(&self.settings);
            builder.trie.train_for(self.trains_for);
            builder.with(&self.small)
        });
        match self.codec.take() {
            Some(codec) if self.is_offer => trie.trie.offer_codec(codec),
            Some(codec) => trie.trie.set_codec(codec),
            None => {}
        }
        trie.push(member, score, codes)
    }

    pub(crate) fn finish(self) -> SortedSet {
        let small = self.small.iter().map(|(member, score)| (score, member));
        match self.trie {
            Some(trie) => Form::Trie(trie.finish()).into(),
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
    pub(super) fn new(settings: &Settings) -> Self {
        let trie = cuckoo_trie::Builder::packed(settings.trie);
        Self { trie, first_score: None, has_equal_scores: true }
    }

    /// Adds the first members, which are in ascending order.
    pub(super) fn with(mut self, members: &MemberList) -> Self {
        for (member, score) in members.iter() {
            self.push(member, score, None).expect("the members are in order");
        }
        self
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
