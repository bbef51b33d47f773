//! Union, intersection and difference.

use std::slice;

use super::syntax::algebra::{self, Operation, Options, Output};
use super::{Done, KEY, Shape, dialect, refused};
use crate::call::{Call, Stop};
use crate::ffi::Reply;
use crate::services::workers::{self, Workload};
use crate::services::{inputs, take_over};
use sorted_set::{Fate, Input, MemberList, Operand, SortedSet};

pub fn combine(call: &mut Call<'_>, operation: Operation, output: Output) -> Done {
    let keys = algebra::input_keys(call.args, output)?;
    let options =
        algebra::options(&call.args[keys.end..], keys.len(), operation, output, dialect(call));
    // This comes before any key is read, or the server would report each missing one a second time.
    if call.is_stand_in()
        && !inputs::has_cuckooset(&call.keys, keys.clone())?
        && (options.is_err() || output != Output::Store || take_over::stores_natively(call))
        && take_over::may_hand_back(call)
    {
        return Err(Stop::HandBack);
    }
    let (opened, options) = (inputs::open(call, keys.clone())?, options?);
    let smallest = || opened.iter().min_by_key(|input| input.len()).unwrap_or(&opened[0]);
    let (kept, rounds, event) = match operation {
        Operation::Union => (&opened[..], 1, c"zunionstore"),
        Operation::Intersection => (slice::from_ref(smallest()), keys.len(), c"zinterstore"),
        Operation::Difference => (&opened[..1], keys.len(), c"zdiffstore"),
    };
    let members = kept.iter().map(Input::len).sum::<usize>() * rounds;
    let kept = if output == Output::Count { &[] } else { kept };
    let workload = Workload { inputs: &opened, keys, members, kept };
    match output {
        Output::Count => workers::reply_from(call, &workload, move |inputs, reply| {
            reply
                .count(sorted_set::intersection_len(&mut operands(inputs, &options), options.limit))
        }),
        Output::Reply => workers::reply_from(call, &workload, move |inputs, reply| {
            reply_with_page(compute(inputs, operation, &options, Fate::Read), &options, reply)
        }),
        Output::Store => {
            let settings = call.keys.settings(KEY);
            let built = workers::result_of(call, &workload, move |inputs| {
                SortedSet::from_sorted(
                    &compute(inputs, operation, &options, Fate::Stored),
                    &settings,
                )
            });
            drop(opened);
            if let Some(set) = built {
                super::store(call, set.map_err(refused)?, event);
            }
        }
    }
    Ok(())
}

fn operands<'a>(inputs: &[&'a dyn Input], options: &Options) -> Vec<Operand<'a>> {
    inputs.iter().zip(&options.weights).map(|(&input, &weight)| Operand { input, weight }).collect()
}

fn compute(
    inputs: &[&dyn Input],
    operation: Operation,
    options: &Options,
    fate: Fate,
) -> MemberList {
    let operands = &mut operands(inputs, options);
    match operation {
        Operation::Union => sorted_set::union(operands, options.aggregate, fate),
        Operation::Intersection => sorted_set::intersection(operands, options.aggregate, fate),
        Operation::Difference => sorted_set::difference(operands, fate),
    }
}

fn reply_with_page(mut members: MemberList, options: &Options, reply: &mut Reply<'_>) {
    members.page_by_score(options.direction, options.offset, options.limit);
    let members = members.iter().map(|(member, score)| (member.into(), score));
    Shape::new(options.with_scores, reply).list(reply, members);
}
