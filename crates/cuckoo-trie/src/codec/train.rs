//! Choosing a codec's symbols.
//!
//! Each round packs the sample with the symbols so far, and counts how often each is used and each
//! follows another. The symbols and joined pairs that save the most codes make the next table.

use std::ops::ControlFlow;

use super::runs::Alphabets;
use super::table::{MAX_SYMBOL, MAX_SYMBOLS, Table};
use super::{Codec, ESCAPE, Part, Sample};

const ROUNDS: usize = 7;
/// After this round the symbols have their full length, and runs are tried against them.
const RUNS_ROUND: usize = 4;
/// A kind of run is looked for if it saves one part in this many.
const RUNS_SAVING: usize = 32;
/// This many uses of a string may be an accident of the sample, and do not count.
const LUCKY_USES: u32 = 2;
/// A byte with no symbol takes two codes, and ends the symbols around it.
const SINGLE_SAVING: f32 = 3.0;
/// Times and serial numbers all start alike in a sample, and soon move on. A string that reached further
/// into one would then match nothing, and leave the text before it to single bytes.
const MAX_LAST_DIGITS: usize = 4;
/// A token is a code, or 256 plus an escaped byte.
const TOKEN_BITS: u32 = 9;
const USES_BITS: u32 = 32 - 2 * TOKEN_BITS;
/// More than twice the pairs in a sample.
const PAIR_SLOTS: usize = 1 << 15;

#[derive(Clone)]
pub(crate) struct Trainer {
    sample: Sample,
    codec: Codec,
    rounds: usize,
}

/// How often each token follows each other.
struct Pairs {
    /// Open addressing. A slot holds two tokens and a count.
    slots: Vec<u32>,
    /// The slots whose count is above `LUCKY_USES`.
    frequent: Vec<usize>,
}

impl Pairs {
    #[inline]
    fn count(&mut self, first: u32, second: u32) {
        let pair = first << TOKEN_BITS | second;
        let mut at = (pair.wrapping_mul(0x9e37_79b1) >> 16) as usize % PAIR_SLOTS;
        while self.slots[at] != 0 && self.slots[at] >> USES_BITS != pair {
            at = (at + 1) % PAIR_SLOTS;
        }
        let uses = (self.slots[at] % (1 << USES_BITS) + 1).min((1 << USES_BITS) - 1);
        self.slots[at] = pair << USES_BITS | uses;
        if uses == LUCKY_USES + 1 {
            self.frequent.push(at);
        }
    }

    fn frequent(&self) -> impl Iterator<Item = (u32, u32, u32)> {
        self.frequent.iter().map(|&at| {
            let (pair, uses) = (self.slots[at] >> USES_BITS, self.slots[at] % (1 << USES_BITS));
            (pair >> TOKEN_BITS, pair % (1 << TOKEN_BITS), uses)
        })
    }
}

/// About how many more codes a string would take without its symbol. Shorter symbols cover most of a
/// long one.
fn codes_saved(len: usize) -> f32 {
    ((len - 1) as f32).sqrt()
}

/// A string as a number and a length, and the codes that it saves in the sample.
struct Candidate {
    string: (u128, usize),
    saving: f32,
}

impl Candidate {
    fn last_digits(&self) -> usize {
        let (bits, len) = self.string;
        bits.to_le_bytes()[..len].iter().rev().take_while(|byte| byte.is_ascii_digit()).count()
    }
}

impl Trainer {
    pub(crate) fn new(sample: Sample) -> Self {
        Self { sample, codec: Codec { table: Table::new(), alphabets: Alphabets(0) }, rounds: 0 }
    }

    /// Trains for one round. Returns whether more are left.
    pub(crate) fn step(&mut self) -> bool {
        self.rounds += 1;
        let mut candidates = self.candidates(self.rounds < ROUNDS);
        candidates.sort_unstable_by_key(|candidate| candidate.string);
        candidates.dedup_by(|repeat, first| {
            let is_repeat = repeat.string == first.string;
            first.saving += if is_repeat { repeat.saving } else { 0.0 };
            is_repeat
        });
        candidates.sort_by(|a, b| b.saving.total_cmp(&a.saving));
        let table = &mut self.codec.table;
        *table = Table::new();
        for Candidate { string: (bits, len), .. } in candidates {
            let symbol = (bits.to_le_bytes(), len);
            if table.len() < MAX_SYMBOLS && table.can_find(symbol) {
                table.push(symbol);
            }
        }
        if self.rounds == RUNS_ROUND {
            self.choose_runs();
        }
        self.rounds < ROUNDS
    }

    fn choose_runs(&mut self) {
        let mut least = self.sample.cost(&self.codec);
        for alphabet in Alphabets::EACH {
            let without = self.codec.alphabets;
            self.codec.alphabets = without.with(alphabet);
            match self.sample.cost(&self.codec) {
                cost if cost < least - least / RUNS_SAVING => least = cost,
                _ => self.codec.alphabets = without,
            }
        }
    }

    pub(crate) fn finish(mut self) -> (Codec, Sample) {
        while self.rounds < ROUNDS {
            self.step();
        }
        (self.codec, self.sample)
    }

    /// The last round `joins` no new strings, since nothing would tell whether they help.
    fn candidates(&self, joins: bool) -> Vec<Candidate> {
        let mut uses = [0_u32; 1 << TOKEN_BITS];
        let mut pairs = Pairs { slots: vec![0; PAIR_SLOTS], frequent: Vec::new() };
        for key in self.sample.training_keys() {
            let mut before = None;
            _ = self.codec.parse(key, |part| {
                let Part::Code(code, byte) = part else {
                    before = None;
                    return ControlFlow::Continue(());
                };
                let token = if code == ESCAPE { 256 + u32::from(byte) } else { code.into() };
                uses[token as usize] += 1;
                if let Some(before) = before.replace(token).filter(|_| joins) {
                    pairs.count(before, token);
                }
                ControlFlow::Continue(())
            });
        }
        let string = |token: u32| match token.checked_sub(256) {
            Some(byte) => (byte.into(), 1),
            None => {
                let (bytes, len) = self.codec.table.symbol(token as u8);
                (u128::from_le_bytes(*bytes), len)
            }
        };
        let used = (0..).zip(uses).filter(|&(_, uses)| uses > 0);
        let kept = used.map(|(token, uses)| {
            let string @ (_, len) = string(token);
            let saving = match len {
                1 => uses as f32 * SINGLE_SAVING,
                _ => uses.saturating_sub(LUCKY_USES) as f32 * codes_saved(len),
            };
            Candidate { string, saving }
        });
        // Cutting a pair to fit would move the borders of all the symbols after it in every round.
        let joined = pairs.frequent().filter_map(|(first, second, together)| {
            let ((start, at), (end, more)) = (string(first), string(second));
            // A pair saves one code, and what its parts do as far as it makes them needless.
            let inherited =
                |token: u32, len| codes_saved(len) * together as f32 / uses[token as usize] as f32;
            let each = 1.0 + inherited(first, at) + inherited(second, more);
            (at + more <= MAX_SYMBOL).then(|| Candidate {
                string: (start | end << (8 * at), at + more),
                saving: (together - LUCKY_USES) as f32 * each,
            })
        });
        kept.chain(joined.filter(|joined| joined.last_digits() <= MAX_LAST_DIGITS)).collect()
    }
}
