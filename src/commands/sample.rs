//! `CT.RANDMEMBER`.

use super::syntax::pick::{self, OUT_OF_RANGE};
use super::{Done, KEY, Shape};
use crate::host::Call;

/// With repeats a reply is not bounded by the set, so its size is.
const MAX_REPEATED_MEMBERS: usize = 1 << 24;
const MAX_REPEATED_BYTES: usize = 2 << 30;

pub fn random_members(call: &mut Call<'_>) -> Done {
    let sample = pick::sample(call.args)?;
    let (key, reply) = (call.keys.read(KEY)?, &mut call.reply);
    match (key.set(), sample) {
        (None, None) => reply.null(),
        (None, Some(_)) => reply.array(0),
        (Some(set), None) => set.sample_with_repeats(1, |(member, _)| reply.member(member)),
        (Some(set), Some(sample)) if sample.may_repeat => {
            if sample.count
                > MAX_REPEATED_MEMBERS.min(MAX_REPEATED_BYTES / set.bytes().div_ceil(set.len()))
            {
                return Err(OUT_OF_RANGE);
            }
            let shape = Shape::new(sample.with_scores, reply);
            shape.start(reply, sample.count);
            set.sample_with_repeats(sample.count, |member| shape.add(reply, member));
        }
        (Some(set), Some(sample)) => {
            let (shape, count) =
                (Shape::new(sample.with_scores, reply), sample.count.min(set.len()));
            shape.start(reply, count);
            set.sample_distinct(count, |member| shape.add(reply, member));
        }
    }
    Ok(())
}
