//! Listing a large set in small batches while it is being written, for a copy that is kept elsewhere.
//!
//! A cursor goes down the order of scores, and the set notes in a journal each member that is written
//! meanwhile. Once the journal is drained, the copy holds exactly the members that the cursor has passed.

mod journal;

use std::sync::{Arc, Mutex};

pub(crate) use journal::{Journal, lock};

use crate::{Direction, Encoded, MemberList, Range, SortedSet};
use journal::Cursor;

/// A batch ends at this many members, or once it has this many bytes.
const BATCH_MEMBERS: usize = 128;
const BATCH_BYTES: usize = 32 << 10;

/// A set is followed by its latest feed, until that is dropped or the set goes flat.
pub struct Feed(Arc<Mutex<Journal>>);

/// No member is in both lists.
#[derive(Default)]
pub struct Batch {
    pub present: MemberList,
    /// The copy need not have these.
    pub absent: Vec<Box<[u8]>>,
}

/// More was written than the journal may hold, so the copy is of no use.
#[derive(Debug)]
pub struct Outrun;

impl SortedSet {
    /// `None` for a flat set. The journal takes up to `max_bytes`.
    pub fn start_feed(&mut self, max_bytes: usize) -> Option<Feed> {
        let Encoded::Large(set) = self.0.get_mut() else { return None };
        let journal = Arc::new(Mutex::new(Journal::new(max_bytes)));
        set.set_journal(&journal);
        Some(Feed(journal))
    }
}

impl Feed {
    pub fn follows(&self, set: &SortedSet) -> bool {
        matches!(set.0.get(), Encoded::Large(set) if set.has_journal(&self.0))
    }

    /// Whether there are writes that no batch has had.
    pub fn is_behind(&self) -> bool {
        !lock(&self.0).is_empty()
    }

    /// What to apply to the copy next, or `None` if it equals `set`, which the feed follows.
    pub fn next_batch(&self, set: &SortedSet) -> Result<Option<Batch>, Outrun> {
        debug_assert!(self.follows(set));
        let mut journal = lock(&self.0);
        match journal.cursor {
            _ if journal.is_outrun() => Err(Outrun),
            _ if !journal.is_empty() => Ok(Some(written(&mut journal, set))),
            Cursor::Bottom => Ok(None),
            _ => Ok(Some(unlisted(&mut journal.cursor, set))),
        }
    }
}

fn written(journal: &mut Journal, set: &SortedSet) -> Batch {
    let (mut batch, mut bytes) = (Batch::default(), 0);
    while batch.present.len() + batch.absent.len() < BATCH_MEMBERS
        && bytes < BATCH_BYTES
        && let Some(member) = journal.pop()
    {
        bytes += member.len();
        let name = member[..].into();
        match set.score(&member).filter(|&score| journal.cursor.has_passed(name, score)) {
            Some(score) => batch.present.push(name, score),
            None => batch.absent.push(member),
        }
    }
    batch
}

/// The highest members below the cursor. A skip list takes members fastest at its head.
fn unlisted(cursor: &mut Cursor, set: &SortedSet) -> Batch {
    let Encoded::Large(large) = set.0.get() else { unreachable!("a feed follows a large set") };
    let left = cursor.first_passed(large.form(), 0..set.len());
    let range =
        Range { offset: set.len() - left, ..Range::first(BATCH_MEMBERS, Direction::Reverse) };
    let mut present = MemberList::default();
    for (member, score) in set.select(&range) {
        if present.bytes() >= BATCH_BYTES {
            break;
        }
        present.push(member, score);
    }
    *cursor = match present.iter().last() {
        Some((member, score)) if present.len() < left => Cursor::At(score, member.to_vec()),
        _ => Cursor::Bottom,
    };
    Batch { present, absent: Vec::new() }
}
