//! Making a whole set in the encoding that suits it: from a list, from another set, or from itself.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::builder::{ByNameBuilder, ByScoreBuilder, TrieBuilder};
use crate::by_score::RunsBuilder;
use crate::flat::Flat;
use crate::{
    Buffer, Direction, Encoded, Form, MemberList, Outcome, Range, Refusal, Score, Settings,
    SortedSet, Trie, Update, View,
};

const FITS: &str = "the members of a set make a set";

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
        let mut builder = ByNameBuilder::new(settings);
        builder.offer_codec(list.codec().cloned());
        builder.train_for(list.len());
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
        let member_at = |index, text: &mut Vec<u8>| text.extend_from_slice(list.member(index));
        let mut builder = ByScoreBuilder::new(match list.codec_for_whole_members() {
            Some(codec) => RunsBuilder::new(Some(Arc::clone(codec))),
            None => {
                let bytes = list.iter().map(|(member, _)| member.len() + size_of::<Score>()).sum();
                RunsBuilder::trained_on(list.len(), bytes, &member_at)
            }
        });
        for (bits, index) in order {
            let codes = list.codec().map(|codec| &**codec).zip(list.whole_codes(index));
            builder.push(list.member(index), Score::from_bits(bits), codes)?;
        }
        builder.finish()
    }

    /// A copy, in the encoding that a new set of these members would have.
    pub fn duplicate(&self, settings: &Settings) -> Self {
        if let Some(timed) = self.0.timed() {
            return Self::duplicate_timed(timed, settings);
        }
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
        let mut builder = ByNameBuilder::new(settings);
        // A set that has no codec, and is not working on one, has no use for one.
        builder.train_for(if trie.can_compact() { trie.len() } else { 0 });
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
