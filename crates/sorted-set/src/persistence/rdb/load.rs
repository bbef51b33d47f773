//! Reading chunks. Nothing is allocated on a chunk's say-so.

use std::sync::Arc;

use cuckoo_trie::Packed;
use cuckoo_trie::codec::Codec;
use serde::Deserialize;

use super::{CHUNK_MEMBERS, Delta, ENCODING, Header, Table, VERSION};
use crate::builder::{ByNameBuilder, ByScoreBuilder};
use crate::by_score::RunsBuilder;
use crate::deadlines::settings_for_deadlines;
use crate::{Buffer, MAX_DEADLINE, MAX_MEMBER_LEN, Refusal, Score, Settings, SortedSet};

const MAX_CHUNK_LEN: usize = MAX_MEMBER_LEN + (1 << 20);
/// For a packed member, and for its codes. A longer one would take its full length in memory.
const MAX_PACKED_LEN: usize = 2048;
const _: () = assert!(Packed::MAX_PACKED_KEY <= MAX_PACKED_LEN);
/// A set that was being repacked goes back and forth between its tables.
const KEPT_TABLES: usize = 4;

/// What is wrong with a stored set.
pub type Damage = &'static str;
const MALFORMED: Damage = "a chunk is malformed";

#[inline]
pub(super) fn decode<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Damage> {
    let (value, len) =
        bincode::serde::borrow_decode_from_slice(bytes, ENCODING).or(Err(MALFORMED))?;
    *bytes = &bytes[len..];
    Ok(value)
}

/// Builds a set from the chunks that `read` gives.
pub fn load<C: AsRef<[u8]>>(
    version: i32,
    settings: &Settings,
    mut read: impl FnMut() -> Option<C>,
) -> Result<SortedSet, Damage> {
    if !(1..=VERSION).contains(&version) {
        return Err("its format version is unknown to this build of the module");
    }
    let plain_flags = Header::IS_LAST
        | Header::HAS_TABLE
        | if version < 3 { 0 } else { Header::IN_SCORE_ORDER | Header::IS_ASKED_BY_NAME };
    let known_flags = plain_flags | if version < 4 { 0 } else { Header::HAS_DEADLINES };
    let (set, flags) = load_members(known_flags, settings, &mut read)?;
    if flags & Header::HAS_DEADLINES == 0 {
        return Ok(set);
    }
    let known_flags = plain_flags & !Header::IS_ASKED_BY_NAME;
    let (deadlines, _) = load_members(known_flags, &settings_for_deadlines(settings), &mut read)?;
    let mut buffer = Buffer::default();
    for (member, deadline) in deadlines.members() {
        if deadline.get().fract() != 0.0 || !(0.0..=MAX_DEADLINE as f64).contains(&deadline.get()) {
            return Err("a deadline is not a time");
        } else if set.score(member.joined(&mut buffer)).is_none() {
            return Err("a deadline is for no member");
        }
    }
    Ok(set.with_deadlines(deadlines))
}

/// Reads up to a last chunk. Also returns the flags that describe the set.
fn load_members<C: AsRef<[u8]>>(
    known_flags: u8,
    settings: &Settings,
    read: &mut impl FnMut() -> Option<C>,
) -> Result<(SortedSet, u8), Damage> {
    let mut loader =
        Loader { settings, known_flags, set_flags: 0, builder: None, codecs: Vec::new() };
    while !loader.load_chunk(read().ok_or("it ends early")?.as_ref())? {}
    let set = match loader.builder.ok_or(MALFORMED)? {
        Builder::ByName(builder) => builder.finish(),
        Builder::ByScore(builder) => builder.finish().map_err(describe)?,
    };
    Ok((
        set.conformed(loader.set_flags & Header::IS_ASKED_BY_NAME != 0, settings),
        loader.set_flags,
    ))
}

fn describe(refusal: Refusal) -> Damage {
    match refusal {
        Refusal::OutOfOrder => "its members are repeated or out of order",
        Refusal::MemberTooLong => "a member is too long",
        Refusal::TooManyMembers => "it has too many members",
    }
}

#[expect(clippy::large_enum_variant, reason = "there is one, on the stack")]
enum Builder {
    ByName(ByNameBuilder),
    ByScore(ByScoreBuilder),
}

struct Loader<'a> {
    settings: &'a Settings,
    known_flags: u8,
    /// These two follow the first chunk.
    set_flags: u8,
    builder: Option<Builder>,
    /// The last is that of the last table. `None` is the codec for digits, which every set shares.
    codecs: Vec<Option<Arc<Codec>>>,
}

impl Loader<'_> {
    /// Returns whether it was the last.
    fn load_chunk(&mut self, mut chunk: &[u8]) -> Result<bool, Damage> {
        if chunk.len() > MAX_CHUNK_LEN {
            return Err("a chunk is too long");
        }
        let Header { members, flags } = decode(&mut chunk)?;
        if self.builder.is_none() {
            self.set_flags = flags & Header::OF_SET;
        }
        if !(1..=CHUNK_MEMBERS).contains(&(members as usize)) {
            return Err("a chunk has no members or too many");
        } else if flags & !self.known_flags != 0 || flags & Header::OF_SET != self.set_flags {
            return Err(MALFORMED);
        } else if flags & Header::HAS_TABLE != 0 {
            self.load_table(decode(&mut chunk)?).ok_or("a table is malformed")?;
        }
        let trained = self.codecs.last().cloned().flatten();
        let codec = self.codecs.last().map(|codec| codec.as_deref().unwrap_or(Codec::for_digits()));
        let builder = self.builder.get_or_insert_with(|| match flags & Header::IN_SCORE_ORDER {
            0 => Builder::ByName(ByNameBuilder::new(self.settings)),
            _ => Builder::ByScore(ByScoreBuilder::new(RunsBuilder::new(trained.clone()))),
        });
        if let (Builder::ByName(builder), Some(codec), true) =
            (&mut *builder, trained, flags & Header::HAS_TABLE != 0)
        {
            builder.set_codec(codec);
        }
        let (mut member, mut bits) = (Vec::new(), [0; 8]);
        for _ in 0..members {
            let Delta { shared, rest, form } = decode(&mut chunk)?;
            if usize::from(shared) > member.len() {
                return Err("a member shares more bytes than the one before it has");
            }
            member.truncate(shared.into());
            change_score(&mut bits, form & !Delta::IS_PACKED, &mut chunk).ok_or(MALFORMED)?;
            let score = Score::new(f64::from_le_bytes(bits)).ok_or("a score is NaN")?;
            let codes = (form & Delta::IS_PACKED != 0).then_some((shared, rest));
            if codes.is_none() {
                member.extend_from_slice(rest);
            } else if rest.len() > MAX_PACKED_LEN
                || !codec.is_some_and(|codec| codec.unpack(rest, &mut member))
                || member.len() > MAX_PACKED_LEN
            {
                return Err("a packed member is malformed or too long");
            }
            let pushed = match builder {
                Builder::ByName(builder) => builder.push(&member, score, codes),
                Builder::ByScore(builder) => {
                    let whole = codes.filter(|&(shared, _)| shared == 0).map(|(_, codes)| codes);
                    builder.push(&member, score, codec.zip(whole))
                }
            };
            pushed.map_err(describe)?;
        }
        chunk
            .is_empty()
            .then_some(flags & Header::IS_LAST != 0)
            .ok_or("a chunk has bytes left over")
    }

    fn load_table(&mut self, Table { alphabets, mut strings }: Table<'_>) -> Option<()> {
        // A string that is cut short counts as an empty one, which no table has.
        let strings = std::iter::from_fn(|| {
            let len = *strings.split_off_first()?;
            Some(strings.split_off(..len.into()).unwrap_or_default())
        });
        let new = Codec::from_parts(alphabets, strings)?;
        let is_same = |old: &Codec| old.parts().0 == alphabets && old.parts().1.eq(new.parts().1);
        let known = self.codecs.iter().position(|old| old.as_deref().is_some_and(is_same));
        let is_digits =
            self.set_flags & Header::IN_SCORE_ORDER != 0 && is_same(Codec::for_digits());
        let codec = match known {
            Some(at) => self.codecs.remove(at),
            None => (!is_digits).then(|| Arc::new(new)),
        };
        self.codecs.drain(..self.codecs.len().saturating_sub(KEPT_TABLES - 1));
        self.codecs.push(codec);
        Some(())
    }
}

/// Takes the bytes that a form calls for off `chunk`.
#[inline]
fn change_score(bits: &mut [u8; 8], form: u8, chunk: &mut &[u8]) -> Option<()> {
    let changed = match form {
        Delta::SAME_SCORE => return Some(()),
        Delta::WHOLE_SCORE => &mut bits[..],
        _ if form < Delta::CHANGED_BYTE => return None,
        _ => bits[usize::from(form % Delta::CHANGED_BYTE)..]
            .get_mut(..usize::from(form / Delta::CHANGED_BYTE))?,
    };
    changed.copy_from_slice(chunk.split_off(..changed.len())?);
    Some(())
}
