//! Union, intersection and difference. Results are in member order.
//!
//! Float addition depends on its order, so inputs are combined smallest first, as native sets do.

use std::ops::ControlFlow;

use super::input::Search;
use super::{Input, MemberList, READS_PER_LOOKUP, Score, SortedSet};

/// How many members are looked up together, and at most in an input that is slow to search.
const BATCH: usize = 64;
const SLOW_BATCH: usize = 4096;
/// An input that is read whole for each batch gets batches from half its size to this many times.
const LOOKUPS_PER_READ: usize = 4;
/// The memory that a batch, or a union's repeats, may take however small the result is.
const SLACK_BYTES: usize = 1 << 20;
/// A list may have each member's codes too, and while it doubles it takes three times its size.
const LIST_COPIES: usize = 6;

#[derive(Clone, Copy)]
pub struct Operand<'a> {
    pub input: &'a dyn Input,
    pub weight: f64,
}

/// What becomes of a result.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Read,
    Stored,
}

impl Fate {
    /// A list for members that mostly come from `source`.
    fn list(self, source: Option<&Operand<'_>>) -> MemberList {
        let source = source.filter(|_| self == Self::Stored);
        MemberList::keeping(source.and_then(|source| source.input.codec()))
    }
}

#[derive(Clone, Copy, Default, Debug)]
pub enum Aggregate {
    #[default]
    Sum,
    Min,
    Max,
    /// The sum of the weights of the inputs that have the member.
    Count,
}

fn or_zero(value: f64) -> Score {
    Score::new(value).unwrap_or(Score::ZERO)
}

impl Aggregate {
    /// What a score counts for in an input with this weight.
    #[inline]
    fn weigh(self, score: Score, weight: f64) -> f64 {
        if matches!(self, Self::Count) { weight } else { score.get() * weight }
    }

    /// `next` is NaN where an infinite score met a weight of zero.
    fn combine(self, total: Score, next: f64) -> Score {
        or_zero(match self {
            Self::Sum | Self::Count => total.get() + next,
            Self::Min => total.get().min(next),
            Self::Max => total.get().max(next),
        })
    }
}

/// About the most memory that an operation takes, with the set or the reply that is made of its result,
/// if that has members of these sets only.
pub fn scratch_bytes<'a>(kept: impl Iterator<Item = &'a SortedSet>) -> usize {
    let listed = kept.map(|set| set.member_bytes() + set.len() * MemberList::ENTRY_BYTES);
    LIST_COPIES * (listed.sum::<usize>() + SLACK_BYTES)
}

pub fn union(operands: &mut [Operand<'_>], aggregate: Aggregate, fate: Fate) -> MemberList {
    operands.sort_by_key(|operand| operand.input.len());
    let combine = |total, next: Score| aggregate.combine(total, next.get());
    let mut all = fate.list(operands.last());
    // The result is at least as large as any input, and as what is left after folding repeats.
    let mut least_bytes = 0;
    for operand in operands {
        if all.bytes() > 2 * least_bytes + SLACK_BYTES {
            all.sort_by_member(combine);
            all.close_gaps();
            least_bytes = all.bytes();
        }
        let before = all.bytes();
        operand.input.visit(&mut |member, score| {
            all.push(member, or_zero(aggregate.weigh(score, operand.weight)));
            ControlFlow::Continue(())
        });
        least_bytes = least_bytes.max(all.bytes() - before);
    }
    all.sort_by_member(combine);
    all
}

pub fn intersection(operands: &mut [Operand<'_>], aggregate: Aggregate, fate: Fate) -> MemberList {
    operands.sort_by_key(|operand| operand.input.len());
    collect_filtered(operands, aggregate, fate, |total, other, weight| {
        Some(aggregate.combine(total, aggregate.weigh(other?, weight)))
    })
}

/// The size of the intersection, or `limit` if that is less.
pub fn intersection_len(operands: &mut [Operand<'_>], limit: usize) -> usize {
    operands.sort_by_key(|operand| operand.input.len());
    // A count is the same in any order, so an input that is slow to search can lead.
    let worth_reading = operands.first().map_or(0, |first| first.input.len() * READS_PER_LOOKUP);
    let slow = operands.iter().position(|operand| operand.input.is_slow_to_search());
    if let Some(slow) = slow.filter(|&slow| operands[slow].input.len() <= worth_reading) {
        operands[..=slow].rotate_right(1);
    }
    let mut len = 0;
    let count = |_: &MemberList, _, _| {
        len += 1;
        if len < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    filter(operands, Aggregate::Sum, (limit, Fate::Read), |_, other, _| other, count);
    len
}

pub fn difference(operands: &[Operand<'_>], fate: Fate) -> MemberList {
    collect_filtered(operands, Aggregate::Sum, fate, |score, other, _| {
        other.is_none().then_some(score)
    })
}

fn collect_filtered(
    operands: &[Operand<'_>],
    aggregate: Aggregate,
    fate: Fate,
    judge: impl Fn(Score, Option<Score>, f64) -> Option<Score>,
) -> MemberList {
    let mut kept = fate.list(operands.first());
    filter(operands, aggregate, (usize::MAX, fate), judge, |batch, index, score| {
        kept.push_from(batch, index, score);
        ControlFlow::Continue(())
    });
    if !operands.first().is_some_and(|first| first.input.visits_in_order()) {
        kept.sort_by_member(|first, _| first);
    }
    kept
}

/// Looks up the first operand's members in each other operand. `judge` gets a member's score so
/// far, its score there and the weight there, and gives its new score or drops it. `keep` gets a list
/// with the member and its index there, and may stop after `wanted` members.
fn filter<'a>(
    operands: &[Operand<'a>],
    aggregate: Aggregate,
    (wanted, fate): (usize, Fate),
    judge: impl Fn(Score, Option<Score>, f64) -> Option<Score>,
    mut keep: impl FnMut(&MemberList, usize, Score) -> ControlFlow<()>,
) {
    let Some((first, others)) = operands.split_first() else { return };
    let lookups = wanted.min(first.input.len());
    let search =
        |other: &Operand<'a>| Search::new(other.input, lookups, first.input.visits_in_order());
    let mut searches: Vec<_> = others.iter().map(search).collect();
    let mut quota = Quota::new(others, wanted, lookups);
    let mut flush = |batch: &mut MemberList| {
        let (mut members, mut totals): (Vec<_>, Vec<_>) = (0..)
            .zip(batch.iter())
            .map(|(at, (member, score))| (member, Some((at, score))))
            .unzip();
        for (other, search) in others.iter().zip(&mut searches) {
            if members.is_empty() {
                break;
            }
            let mut pending = totals.iter_mut();
            search.scores(&members, |theirs| {
                if let Some(total) = pending.next() {
                    *total =
                        total.and_then(|(at, own)| Some((at, judge(own, theirs, other.weight)?)));
                }
            });
            let mut verdicts = totals.iter();
            members.retain(|_| verdicts.next().is_some_and(Option::is_some));
            totals.retain(Option::is_some);
        }
        let flow = totals.into_iter().flatten().try_for_each(|(at, score)| keep(batch, at, score));
        batch.clear();
        flow
    };
    let mut batch = fate.list(Some(first));
    first.input.visit(&mut |member, score| {
        batch.push(member, or_zero(aggregate.weigh(score, first.weight)));
        if !quota.is_met(&batch) {
            return ControlFlow::Continue(());
        }
        let flow = flush(&mut batch);
        quota = Quota::new(others, 4 * quota.len, lookups);
        flow
    });
    _ = flush(&mut batch);
}

/// When a batch is full.
struct Quota {
    len: usize,
    /// From this length, a batch of long members is full too.
    least_len: usize,
}

impl Quota {
    /// As near to `wanted` members as suits these inputs, in which there will be `lookups` in all.
    fn new(searched: &[Operand<'_>], wanted: usize, lookups: usize) -> Self {
        let inputs = || searched.iter().map(|operand| operand.input);
        let read = inputs().filter(|input| input.is_read_to_search(lookups)).map(Input::len).max();
        let read = read.unwrap_or(0);
        let usual = if inputs().any(Input::is_slow_to_search) { SLOW_BATCH } else { BATCH };
        let len = wanted.clamp(read / 2, usual.max(read * LOOKUPS_PER_READ));
        Self { len, least_len: read }
    }

    #[inline]
    fn is_met(&self, batch: &MemberList) -> bool {
        batch.len() >= self.len || (batch.bytes() >= SLACK_BYTES && batch.len() >= self.least_len)
    }
}
