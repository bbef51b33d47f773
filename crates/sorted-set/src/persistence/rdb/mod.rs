//! A set as a series of chunks, as `docs/format.md` specifies.
//!
//! The chunks hold members and scores in member order or in score order, and nothing of an index.

mod load;
mod save;

use serde::{Deserialize, Serialize, Serializer};

pub use load::load;
pub use save::save;

/// Each chunk of an earlier version means the same in this one.
pub const VERSION: i32 = 4;

const CHUNK_MEMBERS: usize = 1 << 16;
const ENCODING: bincode::config::Configuration = bincode::config::standard();

/// Comes first in a chunk.
#[derive(Serialize, Deserialize)]
struct Header {
    members: u32,
    flags: u8,
}

impl Header {
    const IS_LAST: u8 = 1;
    const HAS_TABLE: u8 = 2;
    const IN_SCORE_ORDER: u8 = 4;
    const IS_ASKED_BY_NAME: u8 = 8;
    /// The chunks of a second set follow the last, in which the members that expire have their
    /// deadlines as scores.
    const HAS_DEADLINES: u8 = 16;
    /// These describe the set, and are the same in all its chunks.
    const OF_SET: u8 = Self::IN_SCORE_ORDER | Self::IS_ASKED_BY_NAME | Self::HAS_DEADLINES;
}

/// What the codes in this chunk and later ones mean.
#[derive(Serialize, Deserialize)]
struct Table<'a> {
    alphabets: u8,
    /// Each after its length.
    #[serde(serialize_with = "as_bytes")]
    strings: &'a [u8],
}

/// One member, told by how it differs from the one before it in the chunk. The bytes of its score
/// follow.
#[derive(Serialize, Deserialize)]
struct Delta<'a> {
    /// One byte, so that a small payload cannot expand to a huge set.
    shared: u8,
    #[serde(serialize_with = "as_bytes")]
    rest: &'a [u8],
    form: u8,
}

impl Delta<'_> {
    const SAME_SCORE: u8 = 0;
    const WHOLE_SCORE: u8 = 1;
    /// Times the number of the score's bytes that change, to which that of the first is added.
    const CHANGED_BYTE: u8 = 8;
    const IS_PACKED: u8 = 128;
}

fn as_bytes<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

#[cfg(test)]
mod tests {
    use super::load::Damage;
    use super::*;
    use crate::{MemberList, Score, Settings, SortedSet, Update};

    /// The examples in `docs/format.md`.
    const PLAIN: &[u8] = b"\x03\x01\x00\x03car\x00\x03\x01t\x16\xf8\x3f\x00\x03dog\x00";
    const PACKED: &[u8] = b"\x02\x03\x01\x05\x04job:\x00\x01\x00\x80\
        \x04\x0c\xf9\x10\x10\x32\x54\x76\x98\xba\xdc\xfe\xff!\x80";

    fn from_chunks(chunks: &[impl AsRef<[u8]>]) -> Result<SortedSet, Damage> {
        let mut chunks = chunks.iter();
        load(VERSION, &Settings::DEFAULT, || chunks.next())
    }

    fn saved(set: &SortedSet) -> Vec<Vec<u8>> {
        let mut chunks = Vec::new();
        save(set, |chunk| chunks.push(chunk.to_vec()));
        chunks
    }

    fn assert_holds(set: &SortedSet, expected: &[(&str, f64)]) {
        let members: MemberList = set.members().collect();
        let members = members.iter().map(|(member, score)| (member, score.get()));
        assert!(members.eq(expected.iter().map(|&(member, score)| (member.as_bytes(), score))));
    }

    #[test]
    fn the_documented_bytes_load_and_are_what_is_saved() {
        let set = from_chunks(&[PLAIN]).unwrap();
        assert_holds(&set, &[("car", 0.0), ("cart", 1.5), ("dog", 1.5)]);
        assert_eq!(saved(&set), [PLAIN]);
        let set = from_chunks(&[PACKED]).unwrap();
        assert_holds(&set, &[("job:", 0.0), ("job:0123456789abcdef!", 0.0)]);
    }

    #[test]
    fn every_truncation_is_refused() {
        for chunk in [PLAIN, PACKED] {
            assert!((0..chunk.len()).all(|len| from_chunks(&[&chunk[..len]]).is_err()));
        }
    }

    fn add(set: &mut SortedSet, member: &str, rng: &mut fastrand::Rng) {
        let score = Score::new([0.0, rng.f64(), -rng.f64(), rng.u32(..).into()][rng.usize(..4)]);
        set.add(member.as_bytes(), score.unwrap(), Update::default(), &Settings::DEFAULT);
    }

    #[test]
    fn a_set_comes_back_at_any_stage_of_repacking() {
        let (mut set, mut rng, mut most_tables) =
            (SortedSet::default(), fastrand::Rng::with_seed(1), 0);
        for number in 0..30_000 {
            let member = match number / 6000 {
                _ if number % 997 == 0 => format!("{}{number}", "long ".repeat(number % 500)),
                0 => format!("{:032x}", rng.u128(..)),
                1 | 2 => format!("{}: the same few words again and again", rng.u32(..)),
                _ => format!("{:X}/{:032X}/something else entirely", rng.u8(..), rng.u128(..)),
            };
            add(&mut set, &member, &mut rng);
            if number % 750 == 0 {
                let chunks = saved(&set);
                let loaded = from_chunks(&chunks).unwrap();
                assert!(loaded.members().eq(set.members()));
                assert!(from_chunks(&saved(&loaded)).unwrap().members().eq(set.members()));
                assert!(loaded.bytes() < set.bytes() / 10 * 11 + 20_000);
                let has_table = |chunk: &&Vec<u8>| {
                    let header: Header = load::decode(&mut &chunk[..]).unwrap();
                    header.flags & Header::HAS_TABLE != 0
                };
                most_tables = most_tables.max(chunks.iter().filter(has_table).count());
            }
        }
        assert!(most_tables > 1);
    }

    #[test]
    fn damaged_codes_are_refused_or_give_a_working_set() {
        let (mut set, mut rng, mut accepted) =
            (SortedSet::default(), fastrand::Rng::with_seed(2), 0);
        for number in 0..500 {
            add(
                &mut set,
                &format!("{number:03} {:x}{}", rng.u128(..), "padding ".repeat(30)),
                &mut rng,
            );
        }
        let chunks = saved(&set.duplicate(&Settings::DEFAULT));
        assert!(chunks.concat().len() < 50_000);
        for _ in 0..1000 {
            let mut chunks = chunks.clone();
            let chunk = rng.choice(&mut chunks).unwrap();
            *rng.choice(chunk).unwrap() = rng.u8(..);
            let Ok(loaded) = from_chunks(&chunks) else { continue };
            assert!(
                loaded.members().all(|(name, score)| loaded.score(&name.to_vec()) == Some(score))
            );
            accepted += 1;
        }
        assert!((100..1000).contains(&accepted), "{accepted}");
    }
}
