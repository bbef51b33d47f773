//! The rules by which an add decides a member's score.

use std::cmp::Ordering;

use super::Score;

#[derive(Clone, Copy, Default, Debug)]
pub struct Update {
    pub only_new: bool,
    pub only_existing: bool,
    /// How a new score must compare with the old one.
    pub only_if: Option<Ordering>,
    /// Whether the given score is added to the old one.
    pub increments: bool,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Outcome {
    Added(Score),
    Changed(Score),
    Unchanged(Score),
    /// A condition did not hold.
    Skipped,
    /// The increment would have given NaN.
    NotANumber,
}

impl Update {
    /// What becomes of a member with the score `old`, or of an absent one.
    #[inline]
    pub(super) fn decide(self, old: Option<Score>, given: Score) -> Outcome {
        let Some(old) = old else {
            return if self.only_existing { Outcome::Skipped } else { Outcome::Added(given) };
        };
        if self.only_new {
            return Outcome::Skipped;
        }
        match if self.increments { Score::new(old.get() + given.get()) } else { Some(given) } {
            None => Outcome::NotANumber,
            Some(new) if self.only_if.is_some_and(|order| new.cmp(&old) != order) => {
                Outcome::Skipped
            }
            Some(new) if new == old => Outcome::Unchanged(old),
            Some(new) => Outcome::Changed(new),
        }
    }
}
