//! Carrying a stand-in's writes over to the shadow.

use super::under_way::{abandon, copy, is_any_under_way, is_under_way, with_import};
use crate::call::Call;
use crate::ffi::{Answer, KeyKind};

/// Runs a native command, and then copies every member that it may have changed.
pub fn mirroring<'a>(
    call: &Call<'a>,
    run: impl FnOnce() -> Option<Answer<'a>>,
) -> Option<Answer<'a>> {
    let main = call.main();
    if !is_any_under_way(main) || !call.command().has_flag("write") {
        return run();
    }
    let mut keys: Vec<_> = call.key_indexes().collect();
    keys.retain(|&index| is_under_way(&call.keys, index));
    let set_mirroring = |is_mirroring| {
        for &index in &keys {
            with_import(main, &call.keys.place(index), |import| import.is_mirroring = is_mirroring);
        }
    };
    let doomed = keys.first().and_then(|_| read_range_to_remove(call));
    set_mirroring(true);
    let answer = run();
    set_mirroring(false);
    // Any word may be a member. Copying one that is not does no harm.
    let mut members = call.args[2..].to_vec();
    answer.iter().chain(&doomed).for_each(|answer| answer.whole().collect_strings(&mut members));
    for index in keys {
        let (place, key) = (call.keys.place(index), call.keys.peek(index));
        if key.kind() == KeyKind::NativeSorted {
            copy(main, &place, |shadow| shadow.copy(&key, members.iter().copied()));
        } else {
            abandon(main, &place, "it was emptied");
        }
    }
    answer
}

/// These removals name their members neither in their arguments nor in their replies.
fn read_range_to_remove<'a>(call: &Call<'a>) -> Option<Answer<'a>> {
    let read = match call.args[0].strip_prefix(b"zremrangeby")? {
        b"score" => c"ZRANGEBYSCORE",
        b"lex" => c"ZRANGEBYLEX",
        _ => c"ZRANGE",
    };
    call.context().ask(read, c"", &call.keys.names()[1..])
}
