//! Questions by name to a set that has no order of names. Each takes one pass over its members.

use std::borrow::Cow;
use std::ops;

use crate::{Bounds, Direction, Member, MemberCut, Range, Selection};

/// Candidates pile up to this many beyond twice the page before the worst are dropped.
const SLACK: usize = 64;

/// The ranks in member order between two cuts.
pub(crate) fn ranks_between<'a>(
    members: impl ExactSizeIterator<Item = Member<'a>>,
    lower: &MemberCut<'_>,
    upper: &MemberCut<'_>,
) -> ops::Range<usize> {
    if let (MemberCut::Lowest, MemberCut::Highest) = (lower, upper) {
        return 0..members.len();
    }
    members.fold(0..0, |ranks, (member, _)| {
        let [below_lower, below_upper] =
            [lower, upper].map(|cut| usize::from(cut.is_after(member)));
        ranks.start + below_lower..ranks.end + below_upper
    })
}

/// The members within bounds by name, in the order in which they come.
pub(crate) fn within<'a>(
    members: impl Iterator<Item = Member<'a>>,
    bounds: &Bounds<'_>,
) -> impl Iterator<Item = Member<'a>> {
    members.filter(move |&(member, _)| match bounds {
        Bounds::Members(lower, upper) => !lower.is_after(member) && upper.is_after(member),
        _ => true,
    })
}

/// A range by name. It keeps no more members than about twice those up to the range's end.
pub(crate) fn select<'a>(
    members: impl Iterator<Item = Member<'a>>,
    range: &Range<'_>,
) -> Selection<'a> {
    type Named<'a> = (Cow<'a, [u8]>, Member<'a>);
    let is_forward = range.direction == Direction::Forward;
    let order =
        |a: &Named<'_>, b: &Named<'_>| if is_forward { a.0.cmp(&b.0) } else { b.0.cmp(&a.0) };
    let wanted = range.offset.saturating_add(range.limit);
    let (mut kept, mut first_dropped) = (Vec::<Named<'a>>::new(), None::<Cow<'a, [u8]>>);
    for member in within(members, &range.bounds) {
        if first_dropped.as_ref().is_some_and(|name| member.0.compare(name).is_gt() == is_forward) {
            continue;
        }
        kept.push((member.0.to_cow(), member));
        if kept.len() > wanted.saturating_mul(2).saturating_add(SLACK) {
            kept.select_nth_unstable_by(wanted, order);
            first_dropped = kept.drain(wanted..).next().map(|(name, _)| name);
        }
    }
    if wanted < kept.len() {
        kept.select_nth_unstable_by(wanted, order);
        kept.truncate(wanted);
    }
    if range.offset < kept.len() {
        kept.select_nth_unstable_by(range.offset, order);
    }
    let page = kept.get_mut(range.offset..).unwrap_or_default();
    page.sort_unstable_by(order);
    Selection::listed(page.iter().map(|&(_, member)| member), Direction::Forward)
}
