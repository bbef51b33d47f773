//! `ZRANDMEMBER` with repeats on a native key, the one reply that its set does not bound.
//!
//! The server builds the whole reply of a handed-back command before any of it reaches the client's
//! buffer, where its limit applies. So the sample is asked for in parts.

use super::asking::{ask_server, pass_on};
use crate::call::{Call, Done};
use crate::ffi::{Answer, Error, OwnedString};

const COUNT: usize = 2;
const FIRST_PART: usize = 8;
const MAX_PART: usize = 1024;
const PART_BYTES: usize = 1 << 20;

/// Replies with `count` members. `check` is given the bytes that one has taken so far. If it fails
/// once the reply has begun, its error takes the place of each element that is left.
pub fn sample_natively(
    call: &mut Call<'_>,
    count: usize,
    check: impl Fn(usize) -> Result<(), Error>,
) -> Done {
    let mut part = count.min(FIRST_PART);
    let answer = ask_for_sample(call, part);
    let elements = answer.as_ref().map_or(0, |answer| answer.whole().elements().count());
    let mut answer = match answer {
        Some(answer) if elements > 0 => answer,
        refusal => return pass_on(call, refusal),
    };
    if let Err(error) = check(answer.bytes() / part) {
        // Returned, it would have the whole command handed back.
        call.reply.error(&error);
        return Ok(());
    }
    // Under RESP2 a member and its score are two elements.
    let width = elements / part;
    call.reply.array(width * count);
    let (mut picked, mut bytes) = (0, 0);
    loop {
        answer.whole().elements().for_each(|element| call.reply.pass_on(element));
        (picked, bytes) = (picked + part, bytes + answer.bytes());
        let (left, each) = (count - picked, bytes / picked);
        if left == 0 {
            return Ok(());
        } else if let Err(error) = check(each) {
            (0..width * left).for_each(|_| call.reply.error(&error));
            return Ok(());
        }
        part = (PART_BYTES / each).clamp(1, MAX_PART).min(2 * part).min(left);
        answer = ask_for_sample(call, part).expect("the server has just run the same command");
    }
}

fn ask_for_sample<'a>(call: &Call<'a>, count: usize) -> Option<Answer<'a>> {
    let count = OwnedString::new(format!("-{count}").as_bytes());
    let mut names = call.keys.names().to_vec();
    names[COUNT] = count.as_str();
    ask_server(call, &names[1..])
}
