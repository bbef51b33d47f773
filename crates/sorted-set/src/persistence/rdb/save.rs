//! Writing chunks. A member that is packed in memory is saved with the codes that it has.

use std::ptr;

use cuckoo_trie::codec::Codec;
use serde::Serialize;

use super::{CHUNK_MEMBERS, Delta, ENCODING, Header, Table};
use crate::{Member, SortedSet, View};

/// A chunk ends once it has this many bytes. The server's compression is slower on short ones.
const CHUNK_BYTES: usize = 1000 << 10;

#[inline]
fn encode(value: impl Serialize, bytes: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(value, bytes, ENCODING)
        .expect("a vector takes any write");
}

#[derive(Default)]
struct Chunk<'a> {
    flags: u8,
    /// The codec of the last table, and whether this chunk has yet to give it.
    codec: Option<&'a Codec>,
    has_table: bool,
    members: usize,
    body: Vec<u8>,
    /// As much as is known of the start of the last member, and the bits of its score.
    previous: Vec<u8>,
    bits: u64,
    buffer: Vec<u8>,
}

impl Chunk<'_> {
    #[inline]
    fn push(&mut self, (member, score): Member<'_>, keeps_codes: bool) {
        let (bits, previous) = (score.get().to_bits(), &mut self.previous);
        let change = bits ^ std::mem::replace(&mut self.bits, bits);
        let (first, end) = (change.trailing_zeros() / 8, 8 - change.leading_zeros() / 8);
        let (form, score_bytes) = match end.saturating_sub(first) {
            0 => (Delta::SAME_SCORE, &[][..]),
            8 => (Delta::WHOLE_SCORE, &bits.to_le_bytes()[..]),
            len => {
                let form = len as u8 * Delta::CHANGED_BYTE + first as u8;
                (form, &bits.to_le_bytes()[first as usize..end as usize])
            }
        };
        let delta = match member.codes() {
            Some((prefix, _, rest)) if keeps_codes && previous.starts_with(prefix) => {
                previous.truncate(prefix.len());
                Delta { shared: prefix.len() as u8, rest, form: form | Delta::IS_PACKED }
            }
            _ => {
                let member = member.joined(&mut self.buffer);
                let shared = previous.iter().zip(member).take_while(|(a, b)| a == b).count();
                previous.truncate(shared);
                previous.extend_from_slice(&member[shared..member.len().min(u8::MAX.into())]);
                Delta { shared: shared as u8, rest: &member[shared..], form }
            }
        };
        encode(delta, &mut self.body);
        self.body.extend_from_slice(score_bytes);
        self.members += 1;
    }

    /// Returns the chunk's bytes, and starts the next.
    fn finish(&mut self, is_last: bool) -> &[u8] {
        let table = self.codec.filter(|_| std::mem::take(&mut self.has_table)).map(Codec::parts);
        let flags = self.flags
            + u8::from(is_last) * Header::IS_LAST
            + u8::from(table.is_some()) * Header::HAS_TABLE;
        self.buffer.clear();
        encode(Header { members: self.members as u32, flags }, &mut self.buffer);
        if let Some((alphabets, strings)) = table {
            let counted = |string: &[u8]| [&[string.len() as u8], string].concat();
            let strings: Vec<_> = strings.flat_map(counted).collect();
            encode(Table { alphabets, strings: &strings }, &mut self.buffer);
        }
        self.buffer.append(&mut self.body);
        self.previous.clear();
        (self.members, self.bits) = (0, 0);
        &self.buffer
    }
}

/// Calls `write` with each chunk.
pub fn save(set: &SortedSet, mut write: impl FnMut(&[u8])) {
    set.whole(|set| {
        save_members(set, &mut write);
        set.0.timed().inspect(|timed| save_members(&timed.deadlines, &mut write));
    });
}

fn save_members(set: &SortedSet, write: &mut impl FnMut(&[u8])) {
    let is_runs = matches!(set.view(), View::Runs(_));
    let flags = u8::from(is_runs) * Header::IN_SCORE_ORDER
        + u8::from(set.is_asked_by_name()) * Header::IS_ASKED_BY_NAME
        + u8::from(set.has_deadlines()) * Header::HAS_DEADLINES;
    // Runs are loaded with one codec, which comes first. While they are being repacked they would
    // otherwise go back and forth between two.
    let trained = set.codec().filter(|_| is_runs).map(|codec| &**codec);
    let only = is_runs.then(|| trained.unwrap_or(Codec::for_digits()));
    let mut chunk =
        Chunk { flags, codec: trained, has_table: trained.is_some(), ..Chunk::default() };
    // A table would be larger than a flat set.
    let is_kept = |codec: &&Codec| !set.is_flat() && only.is_none_or(|only| ptr::eq(only, *codec));
    for member in set.members() {
        let codec = member.0.codes().map(|(_, codec, _)| codec).filter(is_kept);
        let new_codec =
            codec.filter(|codec| !chunk.codec.is_some_and(|last| ptr::eq(last, *codec)));
        let is_full = chunk.members == CHUNK_MEMBERS || chunk.body.len() >= CHUNK_BYTES;
        if is_full || (new_codec.is_some() && chunk.members > 0) {
            write(chunk.finish(false));
        }
        if new_codec.is_some() {
            (chunk.codec, chunk.has_table) = (new_codec, true);
        }
        chunk.push(member, codec.is_some());
    }
    write(chunk.finish(true));
}
