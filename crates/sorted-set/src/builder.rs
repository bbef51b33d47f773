//! Making a set in bulk from members in ascending order.

use std::sync::Arc;

use cuckoo_trie::Codec;

use super::flat::Flat;
use super::member_list::Codes;
use super::{
    Encoded, Indexed, MAX_MEMBER_LEN, MAX_MEMBERS, MemberList, Outcome, Score, Settings, SortedSet,
    Update,
};

const FITS: &str = "the members of a set make a set";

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
    /// The most members that a new codec would pack.
    trains_for: usize,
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
            trains_for: usize::MAX,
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
            trains_for: list.len(),
            ..SetBuilder::new(settings)
        };
        for (index, (member, score)) in list.iter().enumerate() {
            builder.push(member, score, list.codes(index))?;
        }
        Ok(builder.finish())
    }

    pub fn duplicate(&self, settings: &Settings) -> Self {
        let trie = match self.0.get() {
            Encoded::Indexed(set) => set.trie(),
            Encoded::Flat(flat) if settings.allows_flat(flat.len(), flat.longest()) => {
                return flat.clone().into();
            }
            Encoded::Flat(_) => {
                return Self::from_sorted(&self.members().collect(), settings).expect(FITS);
            }
        };
        // A set that has no codec, and is not working on one, has no use for one.
        let trains_for = if trie.can_compact() { trie.len() } else { 0 };
        let mut builder = SetBuilder { trains_for, ..SetBuilder::new(settings) };
        let (mut buffer, mut last) = (Vec::new(), None);
        for entry in trie.iter() {
            if let Some(codec) = entry.codec()
                && last.replace(codec).is_none_or(|last| !Arc::ptr_eq(last, codec))
            {
                builder.set_codec(Arc::clone(codec));
            }
            let (member, score) = (entry.key(), Score::from_bits(entry.value()));
            let codes = member.codes().map(|(prefix, _, codes)| (prefix.len() as u8, codes));
            builder.push(member.joined(&mut buffer), score, codes).expect(FITS);
        }
        builder.finish()
    }

    /// The set that [`Self::add_many`] would make of an empty one.
    pub(super) fn filled(
        members: &[(Score, &[u8])],
        update: Update,
        settings: &Settings,
        each: &mut dyn FnMut(Outcome),
    ) -> Self {
        let mut list: MemberList =
            members.iter().map(|&(score, member)| (member.into(), score)).collect();
        list.sort_by_member(|old, given| {
            let outcome = update.decide(Some(old), given);
            each(outcome);
            if let Outcome::Changed(new) = outcome { new } else { old }
        });
        list.iter().for_each(|(_, score)| each(Outcome::Added(score)));
        Self::from_sorted(&list, settings).expect("the caller keeps to the limits")
    }
}
