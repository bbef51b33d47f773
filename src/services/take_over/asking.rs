//! Running a stand-in's native command, and passing its reply on.

use super::{authorship, holding};
use crate::call::{Call, Done, WRONG_TYPE};
use crate::ffi::{Answer, Str};

pub(super) fn ask_server<'a>(call: &Call<'a>, args: &[Str<'_>]) -> Option<Answer<'a>> {
    let command = call.entry().stand_in?.alias(call.main()).as_c_str();
    // It is replicated, answers in the client's protocol, and gives refusals as replies.
    let (context, has_keys_in_options) = (call.context(), call.command().has_keys_in_options());
    let is_as_user = has_keys_in_options && context.user_name(context.flags()).is_some();
    let options = match (holding::may_be_held(call), is_as_user) {
        (false, false) => c"!0E",
        (false, true) => c"!0EC",
        (true, false) => c"!0EK",
        (true, true) => c"!0EKC",
    };
    authorship::crediting_client(call, || call.context().ask(command, options, args))
}

/// With no answer, the client hears that the module cannot serve its key.
pub(super) fn pass_on(call: &mut Call<'_>, answer: Option<Answer<'_>>) -> Done {
    let answer = answer.ok_or(WRONG_TYPE)?;
    if answer.is_promise() {
        holding::pass_on_when_released(call, answer);
    } else {
        call.reply.pass_on(answer.whole());
    }
    Ok(())
}
