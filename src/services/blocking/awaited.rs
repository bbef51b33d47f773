//! What a blocked client waits for, and whether a key has it.

use std::time::{SystemTime, UNIX_EPOCH};

use crate::ffi::{Context, KeyKind, OpenKey, Str, server};
use sorted_set::{Direction, Member, Range, Score};

/// A longer wait is taken in parts, since a score can be further off than a timer can count.
const MAX_DELAY_MS: f64 = 3_600_000.0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Awaited {
    Member,
    /// Of a cuckooset or a native sorted set.
    MemberOfEitherType,
    /// A member whose score, as a Unix time in seconds, has come.
    DueSeconds,
    DueMilliseconds,
}

pub(super) enum Standing {
    Ready,
    ReadyInMs(i64),
    Missing,
    OtherType,
}

impl Awaited {
    pub(super) const ALL: [Self; 4] =
        [Self::Member, Self::MemberOfEitherType, Self::DueSeconds, Self::DueMilliseconds];

    fn ms_per_point(self) -> Option<f64> {
        match self {
            Self::Member | Self::MemberOfEitherType => None,
            Self::DueSeconds => Some(1000.0),
            Self::DueMilliseconds => Some(1.0),
        }
    }

    pub(super) fn is_timed(self) -> bool {
        self.ms_per_point().is_some()
    }

    /// The highest score that would serve the client now.
    pub fn highest_score(self) -> Score {
        let Some(ms_per_point) = self.ms_per_point() else { return Score::HIGHEST };
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Score::new(now.as_micros() as f64 / (1000.0 * ms_per_point)).unwrap_or_default()
    }

    pub(super) fn standing(self, context: Context<'_>, name: Str<'_>) -> Standing {
        let key = OpenKey::peek(context, name);
        let Some(set) = key.set() else {
            return match key.kind() {
                KeyKind::Missing => Standing::Missing,
                KeyKind::NativeSorted if self == Self::MemberOfEitherType => Standing::Ready,
                _ => Standing::OtherType,
            };
        };
        let now = server::now_ms(context.main());
        let expired = set.count_expired(now);
        let Some(ms_per_point) = self.ms_per_point() else {
            return if set.len() > expired { Standing::Ready } else { Standing::Missing };
        };
        let is_live = |(member, _): &Member<'_>| {
            expired == 0 || set.deadline(&member.to_vec()).is_none_or(|deadline| deadline > now)
        };
        let Some((_, lowest)) =
            set.select(&Range::first(expired + 1, Direction::Forward)).find(is_live)
        else {
            return Standing::Missing;
        };
        match (lowest.get() - self.highest_score().get()) * ms_per_point {
            ..=0.0 => Standing::Ready,
            delay => Standing::ReadyInMs(delay.min(MAX_DELAY_MS).ceil() as i64),
        }
    }
}
