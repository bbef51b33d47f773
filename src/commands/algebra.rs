//! Union, intersection and difference.

use super::syntax::algebra::{self, Operation, Options, Output};
use super::{Done, Shape, dialect, refused};
use crate::host::{Call, Reply, Workload, settings};
use sorted_set::{Fate, Input, MemberList, Operand, SortedSet};

pub fn combine(call: &mut Call<'_>, operation: Operation, output: Output) -> Done {
    let keys = algebra::input_keys(call.args, output)?;
    let sources = call.keys.sources(keys.clone())?;
    let is_all_native = || sources.iter().all(|source| source.ours().is_none());
    if is_all_native()
        && (output != Output::Store || call.stores_natively())
        && call.may_hand_back()
    {
        drop(sources);
        return call.hand_back();
    }
    let options =
        algebra::options(&call.args[keys.end..], keys.len(), operation, output, dialect(call))?;
    let sizes = sources.iter().map(Input::len);
    let (members, event) = match operation {
        Operation::Union => (sizes.sum(), c"zunionstore"),
        Operation::Intersection => (sizes.min().unwrap_or(0) * keys.len(), c"zinterstore"),
        Operation::Difference => (sources[0].len() * keys.len(), c"zdiffstore"),
    };
    let workload = Workload { sources: &sources, keys, members };
    match output {
        Output::Count => call.reply_from(&workload, move |inputs, reply| {
            reply
                .count(sorted_set::intersection_len(&mut operands(inputs, &options), options.limit))
        }),
        Output::Reply => call.reply_from(&workload, move |inputs, reply| {
            reply_with_page(compute(inputs, operation, &options, Fate::Read), &options, reply)
        }),
        Output::Store => {
            let settings = settings();
            let built = call.result_of(&workload, move |inputs| {
                SortedSet::from_sorted(
                    &compute(inputs, operation, &options, Fate::Stored),
                    &settings,
                )
            });
            drop(sources);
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
