//! The scans: of the keys that are sorted sets, and of a set that has changed its type.

use super::renaming::is_chosen;
use crate::host::invoke::Answer;
use crate::host::string::OwnedString;
use crate::host::{Call, Error};

/// Two scans stop at different places only if the first expired keys or ended a rehash.
const MAX_TRIES: usize = 64;

fn scan(call: &Call<'_>, kind: &[u8]) -> Option<Answer> {
    let option = [b"TYPE", kind].map(OwnedString::new);
    call.ask_server(&[&call.keys.names[1..], OwnedString::as_ptrs(&option)].concat())
}

/// The cursor and the keys, unless it is an error.
fn page(answer: &Option<Answer>) -> Option<(&[u8], impl Iterator<Item = &[u8]>)> {
    let mut parts = answer.as_ref()?.whole().elements();
    Some((parts.next()?.bytes(), parts.next()?.elements().map(|key| key.bytes())))
}

impl Call<'_> {
    /// `SCAN ... TYPE zset`, as one scan for each type. Looking the keys up instead would fail in a
    /// transaction on a Cluster node, where the server looks in one slot only.
    pub fn scan_sorted_sets(&mut self) -> Result<(), Error> {
        let kind =
            self.args[2..].chunks_exact(2).rfind(|pair| pair[0].eq_ignore_ascii_case(b"TYPE"));
        if !kind.is_some_and(|pair| pair[1].eq_ignore_ascii_case(b"zset"))
            || self.args.len() % 2 == 1
        {
            return self.hand_back();
        }
        for _ in 0..MAX_TRIES {
            let [native, ours] = [&b"zset"[..], b"cuckooset"].map(|kind| scan(self, kind));
            let Some(((cursor, native), (same, ours))) = page(&native).zip(page(&ours)) else {
                return self.hand_back();
            };
            if cursor == same {
                let keys: Vec<_> = native.chain(ours.filter(|key| is_chosen(key))).collect();
                self.reply.array(2);
                self.reply.bytes(cursor);
                self.reply.array(keys.len());
                keys.iter().for_each(|key| self.reply.bytes(key));
                return Ok(());
            }
        }
        Err("TRYAGAIN keys are expiring too fast to scan by type".into())
    }

    /// Hands a `ZSCAN` back with the cursor zero.
    pub fn scan_natively_from_start(&mut self) -> Result<(), Error> {
        let (start, mut args) = (OwnedString::new(b"0"), self.keys.names[1..].to_vec());
        args[1] = start.as_ptr();
        self.pass_on(self.ask_server(&args))
    }
}
