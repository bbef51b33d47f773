//! A set as a series of chunks, as `docs/format.md` specifies.
//!
//! The chunks hold members and scores in member order, and nothing about how they were indexed.

use serde::{Deserialize, Serialize, Serializer};

use crate::set::{MAX_MEMBER_LEN, Refusal, Score, SetBuilder, Settings, SortedSet};

pub const VERSION: i32 = 1;

/// A chunk ends once it has this many members or this many bytes of them.
const CHUNK_MEMBERS: usize = 4096;
const CHUNK_BYTES: usize = 64 << 10;
const MAX_CHUNK_LEN: usize = MAX_MEMBER_LEN + (1 << 20);

const ENCODING: bincode::config::Configuration = bincode::config::standard();

/// Comes first in a chunk.
#[derive(Serialize, Deserialize)]
struct Header {
    members: u32,
    is_last: bool,
}

/// One member, told by how it differs from the one before it in the chunk.
#[derive(Serialize, Deserialize)]
struct Delta<'a> {
    /// One byte, so that a small payload cannot expand to a huge set.
    shared: u8,
    #[serde(serialize_with = "as_bytes")]
    rest: &'a [u8],
    new_score: Option<f64>,
}

fn as_bytes<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

fn encode(value: impl Serialize, bytes: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(value, bytes, ENCODING)
        .expect("a vector takes any write");
}

/// Calls `write` with each chunk.
pub fn save(set: &SortedSet, mut write: impl FnMut(&[u8])) {
    let mut members = set.members();
    let (mut chunk, mut body, mut buffer, mut previous) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::<u8>::new());
    while members.len() > 0 {
        let (mut count, mut previous_score) = (0, Score::ZERO);
        for (member, score) in members.by_ref().take(CHUNK_MEMBERS) {
            let member = member.joined(&mut buffer);
            let shared = previous.iter().zip(member).take_while(|(a, b)| a == b).count();
            let new_score = (score != previous_score).then(|| score.get());
            encode(Delta { shared: shared as u8, rest: &member[shared..], new_score }, &mut body);
            previous.truncate(shared);
            previous.extend_from_slice(&member[shared..member.len().min(u8::MAX.into())]);
            (count, previous_score) = (count + 1, score);
            if body.len() >= CHUNK_BYTES {
                break;
            }
        }
        encode(Header { members: count, is_last: members.len() == 0 }, &mut chunk);
        chunk.append(&mut body);
        write(&chunk);
        chunk.clear();
        previous.clear();
    }
}

/// What is wrong with a stored set.
pub type Damage = &'static str;

fn decode<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Damage> {
    let (value, len) = bincode::serde::borrow_decode_from_slice(bytes, ENCODING)
        .or(Err("a chunk is malformed"))?;
    *bytes = &bytes[len..];
    Ok(value)
}

/// Builds a set from the chunks that `read` gives. Nothing is allocated on a chunk's say-so.
pub fn load<C: AsRef<[u8]>>(
    version: i32,
    settings: &Settings,
    mut read: impl FnMut() -> Option<C>,
) -> Result<SortedSet, Damage> {
    if version != VERSION {
        return Err("its format version is unknown to this build of the module");
    }
    let mut builder = SetBuilder::new(settings);
    loop {
        let chunk = read().ok_or("it ends early")?;
        if load_chunk(chunk.as_ref(), &mut builder)?.is_last {
            return Ok(builder.finish());
        }
    }
}

fn load_chunk(mut chunk: &[u8], builder: &mut SetBuilder) -> Result<Header, Damage> {
    if chunk.len() > MAX_CHUNK_LEN {
        return Err("a chunk is too long");
    }
    let header: Header = decode(&mut chunk)?;
    if !(1..=CHUNK_MEMBERS).contains(&(header.members as usize)) {
        return Err("a chunk has no members or too many");
    }
    let (mut member, mut score) = (Vec::new(), Score::ZERO);
    for _ in 0..header.members {
        let delta: Delta<'_> = decode(&mut chunk)?;
        if usize::from(delta.shared) > member.len() {
            return Err("a member shares more bytes than the one before it has");
        }
        member.truncate(delta.shared.into());
        member.extend_from_slice(delta.rest);
        if let Some(new) = delta.new_score {
            score = Score::new(new).ok_or("a score is NaN")?;
        }
        builder.push(&member, score).map_err(|refusal| match refusal {
            Refusal::OutOfOrder => "its members are repeated or out of order",
            Refusal::MemberTooLong => "a member is too long",
            Refusal::TooManyMembers => "it has too many members",
        })?;
    }
    if chunk.is_empty() { Ok(header) } else { Err("a chunk has bytes left over") }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The example in `docs/format.md`.
    const EXAMPLE: &[u8] =
        b"\x03\x01\x00\x03car\x00\x03\x01t\x01\0\0\0\0\0\0\xf8\x3f\x00\x03dog\x00";

    fn from_chunk(chunk: &[u8]) -> Result<SortedSet, Damage> {
        let mut chunks = std::iter::once(chunk);
        load(VERSION, &Settings::DEFAULT, || chunks.next())
    }

    #[test]
    fn the_documented_bytes_load_and_are_what_is_saved() {
        let set = from_chunk(EXAMPLE).unwrap();
        let members: crate::set::MemberList = set.members().collect();
        let members: Vec<_> = members.iter().map(|(member, score)| (member, score.get())).collect();
        assert_eq!(members, [(&b"car"[..], 0.0), (b"cart", 1.5), (b"dog", 1.5)]);
        let mut saved = Vec::new();
        save(&set, |chunk| saved.push(chunk.to_vec()));
        assert_eq!(saved, [EXAMPLE]);
    }

    #[test]
    fn every_truncation_is_refused() {
        assert!((0..EXAMPLE.len()).all(|len| from_chunk(&EXAMPLE[..len]).is_err()));
    }
}
