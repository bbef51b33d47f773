//! The scans: of the keys that are sorted sets, and of a set that has changed its type.

use super::asking::{ask_server, pass_on};
use crate::call::{Call, Done, Stop};
use crate::ffi::{Answer, OwnedString};
use crate::store::former::is_served;

/// Two scans stop at different places only if the first expired keys or ended a rehash.
const MAX_TRIES: usize = 64;

fn scan<'a>(call: &Call<'a>, kind: &[u8]) -> Option<Answer<'a>> {
    let option = [b"TYPE", kind].map(OwnedString::new);
    ask_server(call, &[&call.keys.names()[1..], OwnedString::as_strs(&option)].concat())
}

/// The cursor and the keys, unless it is an error.
fn page<'a>(answer: &'a Option<Answer<'_>>) -> Option<(&'a [u8], impl Iterator<Item = &'a [u8]>)> {
    let mut parts = answer.as_ref()?.whole().elements();
    Some((parts.next()?.bytes(), parts.next()?.elements().map(|key| key.bytes())))
}

/// `SCAN ... TYPE zset` or `CLUSTERSCAN`, as one scan for each type. Looking the keys up instead would fail in a
/// transaction on a Cluster node, where the server looks in one slot only.
pub fn scan_sorted_sets(call: &mut Call<'_>) -> Done {
    let kind = call.args[2..].chunks_exact(2).rfind(|pair| pair[0].eq_ignore_ascii_case(b"TYPE"));
    if !kind.is_some_and(|pair| pair[1].eq_ignore_ascii_case(b"zset")) || call.args.len() % 2 == 1 {
        return Err(Stop::HandBack);
    }
    for _ in 0..MAX_TRIES {
        let [native, ours] = [&b"zset"[..], b"cuckooset"].map(|kind| scan(call, kind));
        let Some(((cursor, native), (same, ours))) = page(&native).zip(page(&ours)) else {
            return Err(Stop::HandBack);
        };
        if cursor == same {
            let keys: Vec<_> =
                native.chain(ours.filter(|key| is_served(call.main(), key))).collect();
            call.reply.array(2);
            call.reply.bytes(cursor);
            call.reply.array(keys.len());
            keys.iter().for_each(|key| call.reply.bytes(key));
            return Ok(());
        }
    }
    Err("TRYAGAIN keys are expiring too fast to scan by type".into())
}

/// Hands a `ZSCAN` back with the cursor zero.
pub fn scan_natively_from_start(call: &mut Call<'_>) -> Done {
    let start = OwnedString::new(b"0");
    let mut args = call.keys.names()[1..].to_vec();
    args[1] = start.as_str();
    let answer = ask_server(call, &args);
    pass_on(call, answer)
}
