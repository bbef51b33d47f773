//! `CT.RANDMEMBER`.

use super::syntax::pick::{self, OUT_OF_RANGE, Sample};
use super::{Done, KEY, Listing, Shape};
use crate::call::Call;
use crate::services::take_over;

/// With repeats a reply is not bounded by the set, so its size is.
const MAX_REPEATED_BYTES: usize = 2 << 30;
/// What each pick counts for beside its member. It covers a score, and bounds the time as well.
const PICK_BYTES: usize = 256;

pub fn random_members(call: &mut Call<'_>) -> Done {
    let sample = pick::sample(call.args)?;
    if let Some(&Sample { count, may_repeat: true, .. }) = sample.as_ref()
        && take_over::may_hand_back(call)
        && !call.keys.holds_cuckooset(KEY)
    {
        return take_over::sample_natively(call, count, |member_bytes| {
            let fits = count <= MAX_REPEATED_BYTES / (member_bytes + PICK_BYTES);
            if fits { Ok(()) } else { Err(OUT_OF_RANGE) }
        });
    }
    let (key, reply) = (call.keys.read(KEY)?, &mut call.reply);
    match (key.set(), sample) {
        (None, None) => reply.null(),
        (None, Some(_)) => reply.array(0),
        (Some(set), None) => {
            set.sample_with_repeats(1, |member| Listing::new(Shape::Members).add(reply, member))
        }
        (Some(set), Some(sample)) if sample.may_repeat => {
            if !set.repeats_fit(sample.count, PICK_BYTES, MAX_REPEATED_BYTES) {
                return Err(OUT_OF_RANGE.into());
            }
            let mut listing = Shape::new(sample.with_scores, reply).start(reply, sample.count);
            set.sample_with_repeats(sample.count, |member| listing.add(reply, member));
        }
        (Some(set), Some(sample)) => {
            let count = sample.count.min(set.len());
            let mut listing = Shape::new(sample.with_scores, reply).start(reply, count);
            set.sample_distinct(count, |member| listing.add(reply, member));
        }
    }
    Ok(())
}
