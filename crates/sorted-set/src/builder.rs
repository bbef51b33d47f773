//! Making a set in bulk.

use std::cmp::Ordering;
use std::sync::Arc;

use cuckoo_trie::Codec;

use super::by_score::RunsBuilder;
use super::flat::Flat;
use super::member_list::Codes;
use super::{
    Buffer, Direction, Encoded, FLAT_ENTRY_BYTES, Form, Indexed, MAX_MEMBER_LEN, MAX_MEMBERS,
    MemberList, Outcome, Range, Score, Settings, SortedSet, Trie, Update, View,
};

const FITS: &str = "the members of a set make a set";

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

impl SortedSet {
    /// A set of the listed members, which may be in any order but must be distinct.
    pub fn from_list(mut list: MemberList, settings: &Settings) -> Result<Self, Refusal> {
        if suits_runs(&list, settings) {
            return Self::runs_of(&list, |a, b| list.member(a).cmp(list.member(b)));
        }
        list.sort_by_member(|first, _| first);
        Self::from_sorted(&list, settings)
    }

    /// The same for a list in member order.
    pub fn from_sorted(list: &MemberList, settings: &Settings) -> Result<Self, Refusal> {
        if suits_runs(list, settings) {
            return Self::runs_of(list, |a, b| a.cmp(&b));
        }
        let mut builder = ByNameBuilder {
            codec: list.codec().cloned(),
            is_offer: true,
            trains_for: list.len(),
            ..ByNameBuilder::new(settings)
        };
        for (index, (member, score)) in list.iter().enumerate() {
            builder.push(member, score, list.codes(index))?;
        }
        Ok(builder.finish())
    }

    /// `by_name` orders the members at two indexes.
    fn runs_of(
        list: &MemberList,
        by_name: impl Fn(usize, usize) -> Ordering,
    ) -> Result<Self, Refusal> {
        let mut order: Vec<_> = list.iter().map(|(_, score)| score.to_bits()).zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| by_name(a.1, b.1)));
        let bytes = list.iter().map(|(member, _)| member.len() + size_of::<Score>()).sum();
        let member_at = |index, text: &mut Vec<u8>| text.extend_from_slice(list.member(index));
        let mut builder =
            ByScoreBuilder::new(RunsBuilder::trained_on(list.len(), bytes, &member_at));
        for (bits, index) in order {
            builder.push(list.member(index), Score::from_bits(bits), None)?;
        }
        builder.finish()
    }

    /// A copy, in the encoding that a new set of these members would have.
    pub fn duplicate(&self, settings: &Settings) -> Self {
        let copy = match self.view() {
            View::Flat(flat) if settings.allows_flat_of(flat.member_lens()) => flat.clone().into(),
            View::Flat(_) => Self::from_sorted(&self.members().collect(), settings).expect(FITS),
            View::Trie(set) => Self::copy_of_trie(set.trie(), settings),
            View::Runs(_) => self.copy_of_runs(),
        };
        copy.conformed(self.is_asked_by_name(), settings)
    }

    fn copy_of_runs(&self) -> Self {
        let mut builder = ByScoreBuilder::new(RunsBuilder::new(self.codec().cloned()));
        let mut buffer = Buffer::default();
        for (member, score) in self.members() {
            let codes = member.codes().map(|(_, codec, codes)| (codec, codes));
            builder.push(member.joined(&mut buffer), score, codes).expect(FITS);
        }
        builder.finish().expect(FITS)
    }

    pub(crate) fn copy_of_trie(trie: &Trie, settings: &Settings) -> Self {
        // A set that has no codec, and is not working on one, has no use for one.
        let trains_for = if trie.can_compact() { trie.len() } else { 0 };
        let mut builder = ByNameBuilder { trains_for, ..ByNameBuilder::new(settings) };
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

    /// A set that has just been built, in the encoding that the settings call for.
    pub(crate) fn conformed(mut self, is_asked_by_name: bool, settings: &Settings) -> Self {
        self.note_asked_by_name(is_asked_by_name);
        if matches!(self.view(), View::Runs(_)) {
            self.flatten_if_fit(settings);
        }
        let end =
            |direction| self.select(&Range::first(1, direction)).next().map(|(_, score)| score);
        let favours_scores = settings.favours_scores
            && !self.is_flat()
            && end(Direction::Forward) != end(Direction::Reverse);
        if let Encoded::Large(set) = self.0.get_mut() {
            set.conform(&Settings { favours_scores, ..*settings });
        }
        self
    }

    /// Makes a large set flat if the settings allow.
    #[cold]
    pub(crate) fn flatten_if_fit(&mut self, settings: &Settings) {
        let mut buffer = Buffer::default();
        if settings
            .allows_flat_of(self.members().map(|(member, _)| member.joined(&mut buffer).len()))
        {
            let list: MemberList = self.members().collect();
            let is_asked_by_name = self.is_asked_by_name();
            *self =
                Flat::from_members(list.iter().map(|(member, score)| (score, member)).collect())
                    .into();
            self.note_asked_by_name(is_asked_by_name);
        }
    }

    /// Makes a flat set large, since it has no room for a member with this score.
    pub(crate) fn promote(&mut self, coming: Score, settings: &Settings) {
        let (members, is_asked_by_name): (MemberList, _) =
            (self.members().collect(), self.is_asked_by_name());
        let differ = members.iter().any(|(_, score)| score != coming);
        *self = match settings.favours_scores && differ && !is_asked_by_name {
            true => Self::runs_of(&members, |a, b| a.cmp(&b)).expect(FITS),
            false => Form::Trie(TrieBuilder::new(settings).with(&members).finish()).into(),
        };
        self.note_asked_by_name(is_asked_by_name);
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

/// Whether a set of these members is runs.
fn suits_runs(list: &MemberList, settings: &Settings) -> bool {
    let mut scores = list.iter().map(|(_, score)| score);
    settings.favours_scores
        && scores.next().is_some_and(|first| scores.any(|score| score != first))
        && !settings.allows_flat_of(list.iter().map(|(member, _)| member.len()))
}
