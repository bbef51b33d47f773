//! Packing keys with a table of frequent strings, each of which becomes one byte.
//!
//! A [`Packed`](crate::Packed) trie does this by itself. This module is for a program that stores or
//! moves keys without unpacking them, or packs a collection of its own, for which a [`Learner`] trains
//! a [`Codec`].
//!
//! The scheme is that of FSST (Boncz, Neumann and Leis, VLDB 2020): every key unpacks by itself, at
//! a load and a store for each code. Here strings are twice as long, and runs of hex, UUIDs and base64
//! have codes too. The `fsst-rs` crate needs about 160 KiB for an encoder and trains in one step of
//! milliseconds. This one fits in 8 KiB, which a thousand keys can afford, and trains in short steps.
//!
//! Codes may be stored together with their codec's [`parts`](Codec::parts): later releases unpack them
//! alike. Which codes a text gets, and what a learner decides, may change.
//!
//! ```
//! use cuckoo_trie::codec::Codec;
//!
//! let (codec, mut codes, mut text) = (Codec::for_digits(), Vec::new(), Vec::new());
//! codec.pack(b"f81d4fae-7dec-11d0-a765-00a0c91e6bf6", &mut codes);
//! assert_eq!(codes.len(), 18);
//! assert!(codec.unpack(&codes, &mut text));
//! assert_eq!(text, b"f81d4fae-7dec-11d0-a765-00a0c91e6bf6");
//! ```

mod learner;
mod runs;
mod sample;
mod table;
mod train;

use std::ops::ControlFlow;
use std::sync::LazyLock;

pub(crate) use learner::{CLEAR_CHANGE, MIN_CORPUS_BYTES};
pub use learner::{Corpus, Learner, Verdict};
pub(crate) use sample::Sample;
pub(crate) use train::Trainer;

use crate::arch::shared_in_blocks;
use crate::key::{padded_word, shared_len};
use crate::memory::Tail;
use runs::{Alphabets, Run, Spelling};
use table::{MAX_SYMBOL, MAX_SYMBOLS, Symbol, Table};

/// The next byte stands for itself.
const ESCAPE: u8 = u8::MAX;

/// Turns text into codes, and back.
#[derive(Clone)]
pub struct Codec {
    table: Table,
    alphabets: Alphabets,
}

/// What a part of a text is packed as.
enum Part<'a> {
    /// A code, which may be `ESCAPE`, and the part's first byte.
    Code(u8, u8),
    Run(&'a Run),
}

impl Part<'_> {
    #[inline]
    fn size(&self) -> usize {
        match self {
            Self::Code(code, _) => 1 + usize::from(*code == ESCAPE),
            Self::Run(run) => run.codes().1,
        }
    }

    #[inline]
    fn write(&self, codes: &mut Tail<'_>) {
        match self {
            Self::Code(ESCAPE, byte) => codes.put(&[ESCAPE, *byte], 2),
            Self::Code(code, _) => codes.put(&[*code], 1),
            Self::Run(run) => codes.put(run.codes().0, self.size()),
        }
    }
}

fn padded(string: &[u8]) -> Option<Symbol> {
    let mut bytes = [0; MAX_SYMBOL];
    bytes.get_mut(..string.len())?.copy_from_slice(string);
    (!string.is_empty()).then_some((bytes, string.len()))
}

impl Codec {
    /// The memory that a codec takes in an `Arc`.
    pub const BYTES: usize = size_of::<Self>() + 16;

    /// The codec whose [`parts`](Self::parts) these are, or `None` if no codec has such parts.
    pub fn from_parts<'a>(
        alphabets: u8,
        strings: impl IntoIterator<Item = &'a [u8]>,
    ) -> Option<Self> {
        let mut table = Table::new();
        for string in strings {
            table.push(padded(string).filter(|_| table.len() < MAX_SYMBOLS)?);
        }
        (alphabets < 1 << Alphabets::EACH.len())
            .then_some(Self { table, alphabets: Alphabets(alphabets) })
    }

    /// All that defines the codec: a bit for each kind of run of digits that it looks for, and the
    /// string of each code.
    pub fn parts(&self) -> (u8, impl ExactSizeIterator<Item = &[u8]>) {
        let symbols = (0..self.table.len() as u8).map(|code| self.table.symbol(code));
        (self.alphabets.0, symbols.map(|(bytes, len)| &bytes[..len]))
    }

    /// A codec for numbers, hashes and UUIDs, which needs no training.
    pub fn for_digits() -> &'static Self {
        static CODEC: LazyLock<Codec> = LazyLock::new(|| {
            let pairs: [_; 100] =
                std::array::from_fn(|pair| [pair / 10, pair % 10].map(|digit| b'0' + digit as u8));
            let strings = pairs.iter().map(|pair| &pair[..]).chain(b"0123456789-.:".chunks(1));
            Codec::from_parts(Alphabets::HEX.0, strings).expect("the strings are few and short")
        });
        &CODEC
    }

    /// Calls `each` with each part of `text`.
    #[inline]
    fn parse(
        &self,
        mut text: &[u8],
        mut each: impl FnMut(Part<'_>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let (table, mut run) = (&self.table, Run::new(self.alphabets));
        while text.len() >= 8 {
            let word = padded_word(text);
            let found = table.find_long(word, text).or_else(|| table.find_middling(word, 8));
            if found.is_none()
                && let Some(len) = run.read(text)
            {
                each(Part::Run(&run))?;
                text = &text[len..];
                continue;
            }
            let (code, len) = found.unwrap_or_else(|| table.find_short(word, 8));
            each(Part::Code(code, word as u8))?;
            text = &text[len..];
        }
        let (mut word, mut left) = (padded_word(text), text.len());
        while left > 0 {
            let (code, len) =
                table.find_middling(word, left).unwrap_or_else(|| table.find_short(word, left));
            each(Part::Code(code, word as u8))?;
            (word, left) = (word >> (8 * len), left - len);
        }
        ControlFlow::Continue(())
    }

    /// Appends the codes for `text`, which are at most twice as long.
    pub fn pack(&self, text: &[u8], codes: &mut Vec<u8>) {
        let mut codes = Tail::new(codes, 2 * text.len() + Run::MAX_SIZE);
        _ = self.parse(text, |part| {
            part.write(&mut codes);
            ControlFlow::Continue(())
        });
    }

    /// Appends the codes for `text` up to the first byte that would take two, since the codec has no
    /// string for it. Returns whether it got to the end.
    pub fn pack_if_known(&self, text: &[u8], codes: &mut Vec<u8>) -> bool {
        let mut codes = Tail::new(codes, 2 * text.len() + Run::MAX_SIZE);
        let outcome = self.parse(text, |part| match part {
            Part::Code(ESCAPE, _) => ControlFlow::Break(()),
            _ => {
                part.write(&mut codes);
                ControlFlow::Continue(())
            }
        });
        outcome.is_continue()
    }

    /// The bytes that `text` takes when it is packed only if that helps, and its number of parts.
    fn measure(&self, text: &[u8]) -> (usize, usize) {
        let (mut len, mut parts) = (0, 0);
        _ = self.parse(text, |part| {
            (len, parts) = (len + part.size(), parts + 1);
            ControlFlow::Continue(())
        });
        (len.min(text.len()), parts)
    }

    /// Takes the first part off `codes`, and returns its text. Fails at their end, or at nonsense.
    #[inline]
    fn next_text<'a: 'b, 'b>(
        &'b self,
        codes: &mut &'a [u8],
        room: &'b mut Spelling,
    ) -> Option<&'b [u8]> {
        let code = *codes.split_off_first()?;
        match self.table.symbol(code) {
            (bytes, len @ 1..) => Some(&bytes[..len]),
            _ if code == ESCAPE => codes.split_off(..1),
            _ => {
                // A copy lets the caller keep its own in registers.
                let mut rest = *codes;
                let text = runs::spell(code, &mut rest, room);
                *codes = rest;
                text
            }
        }
    }

    /// Appends the text for `codes`. Returns false, with part of it appended, if they are not valid.
    #[inline]
    pub fn unpack(&self, mut codes: &[u8], text: &mut Vec<u8>) -> bool {
        if runs::append_whole_uuid(codes, text) {
            return true;
        }
        let (mut text, mut room) = (Tail::new(text, MAX_SYMBOL * codes.len()), runs::BLANK);
        loop {
            codes = &codes[text.put_each(codes, |code| self.table.symbol(code))..];
            if codes.is_empty() {
                return true;
            }
            let Some(part) = self.next_text(&mut codes, &mut room) else { return false };
            text.put(part, part.len());
        }
    }

    /// Copies as many of the first bytes of the text for `codes` as there are and as fit.
    #[inline]
    pub(crate) fn copy_start(&self, mut codes: &[u8], mut target: &mut [u8]) {
        let mut room = runs::BLANK;
        while !target.is_empty()
            && let Some(part) = self.next_text(&mut codes, &mut room)
        {
            let (filled, rest) = target.split_at_mut(part.len().min(target.len()));
            filled.copy_from_slice(&part[..filled.len()]);
            target = rest;
        }
    }

    /// How many bytes the text for `codes` and `other` start with in common, and its next byte.
    #[inline]
    pub(crate) fn compare(&self, mut codes: &[u8], other: &[u8]) -> (usize, Option<u8>) {
        let (mut rest, mut room) = (other, runs::BLANK);
        loop {
            while let ([code, more @ ..], Some(block)) = (codes, rest.first_chunk())
                && let (string, len @ 1..) = self.table.symbol(*code)
                && len <= shared_in_blocks(string, block)
            {
                (rest, codes) = (&rest[len..], more);
            }
            while let [code, more @ ..] = codes
                && let Some(len) = self.table.starts(*code, padded_word(rest), rest.len().min(8))
            {
                (rest, codes) = (&rest[len..], more);
            }
            let at = other.len() - rest.len();
            let Some(part) = self.next_text(&mut codes, &mut room) else { return (at, None) };
            let shared = shared_len(part, rest);
            if let Some(&next) = part.get(shared) {
                return (at + shared, Some(next));
            }
            rest = &rest[shared..];
        }
    }

    /// Appends the codes for all but the first `count` bytes of the text for `codes`, which are valid. Only
    /// those that reach into that start are unpacked, into `text`.
    #[inline]
    pub(crate) fn cut(&self, codes: &[u8], count: usize, text: &mut Vec<u8>, rest: &mut Vec<u8>) {
        if !runs::cut_uuid(codes, count, rest) {
            text.clear();
            let kept = self.unpack_start(codes, count, text);
            if text.len() > count {
                self.pack(&text[count..], rest);
            }
            rest.extend_from_slice(kept);
        }
    }

    /// Appends the text for the fewest codes that cover `count` bytes, and returns the other codes.
    #[inline]
    pub(crate) fn unpack_start<'a>(
        &self,
        mut codes: &'a [u8],
        count: usize,
        text: &mut Vec<u8>,
    ) -> &'a [u8] {
        let most = count.min(MAX_SYMBOL * codes.len()) + size_of::<Spelling>();
        let (mut text, mut room, mut len) = (Tail::new(text, most), runs::BLANK, 0);
        while let (true, [code, more @ ..]) = (len < count, codes) {
            if let (string, own @ 1..) = self.table.symbol(*code) {
                text.put(string, own);
                (len, codes) = (len + own, more);
                continue;
            }
            let Some(part) = self.next_text(&mut codes, &mut room) else { break };
            text.put(part, part.len());
            len += part.len();
        }
        codes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(rng: &mut fastrand::Rng) -> Vec<u8> {
        let parts: [&[u8]; 8] =
            [b"\0", &[0; 9], b"\xff", b"\xff\xff", b"ab", b"a long phrase", b"a long pause", b"c"];
        let part = |_| match rng.u8(..20) {
            0 => vec![rng.u8(..)],
            1 => format!("{:x}", rng.u128(..) >> rng.u32(..80)).into_bytes(),
            _ => parts[rng.usize(..parts.len())].to_vec(),
        };
        (0..6).flat_map(part).collect()
    }

    #[test]
    fn any_text_comes_back_and_compares_as_its_bytes() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut sample = Sample::default();
        while sample.push(&text(&mut rng)) {}
        let codec = Trainer::new(sample).finish().0;
        assert_ne!(codec.alphabets, Alphabets::default());
        let (mut plain, mut packed) = (0, 0);
        for _ in 0..20_000 {
            let (mut a, b) = (text(&mut rng), text(&mut rng));
            a.truncate(rng.usize(..80));
            let (mut codes, mut back) = (Vec::new(), Vec::new());
            codec.pack(&a, &mut codes);
            assert!(codec.unpack(&codes, &mut back));
            assert_eq!(back, a);
            for other in [&b[..], &a, &a[..rng.usize(..=a.len())], &[&a[..], &b].concat()] {
                let shared = crate::key::shared_len(&a, other);
                assert_eq!(codec.compare(&codes, other), (shared, a.get(shared).copied()));
            }
            let (count, mut rest) = (rng.usize(..=a.len()), Vec::new());
            codec.cut(&codes, count, &mut Vec::new(), &mut rest);
            assert_eq!(codec.compare(&rest, &a[count..]), (a.len() - count, None));
            for count in [0, a.len() / 2, a.len(), usize::MAX] {
                let mut start = Vec::new();
                let rest = codec.unpack_start(&codes, count, &mut start);
                assert!(start.len() >= count.min(a.len()) && codec.unpack(rest, &mut start));
                assert_eq!(start, a);
            }
            (plain, packed) = (plain + a.len(), packed + codes.len());
        }
        assert!(packed < plain / 2, "{packed} of {plain}");
    }

    #[test]
    fn any_codes_are_refused_or_read_alike_by_all() {
        let (mut rng, codec, mut accepted) = (fastrand::Rng::with_seed(2), Codec::for_digits(), 0);
        for _ in 0..200_000 {
            let mut codes: Vec<_> = (0..rng.usize(2..40)).map(|_| rng.u8(..114)).collect();
            codes[0] = rng.u8(245..);
            let mut text = Vec::new();
            if codec.unpack(&codes, &mut text) {
                assert_eq!(codec.compare(&codes, &text), (text.len(), None));
                let mut start = Vec::new();
                assert!(codec.unpack_start(&codes, usize::MAX, &mut start).is_empty());
                assert_eq!(start, text);
                accepted += 1;
            }
        }
        assert!((10_000..100_000).contains(&accepted), "{accepted}");
    }

    #[test]
    fn a_uuid_that_is_cut_has_the_codes_of_its_rest() {
        let (codec, text) = (Codec::for_digits(), b"f81d4fae-7dec-11d0-a765-00a0c91e6bf6:17");
        let packed = |text: &[u8]| {
            let mut codes = Vec::new();
            codec.pack(text, &mut codes);
            codes
        };
        for (start, end) in (0..36).flat_map(|start| (start..36).map(move |end| (start, end))) {
            let mut rest = Vec::new();
            codec.cut(&packed(&text[start..]), end - start, &mut Vec::new(), &mut rest);
            assert_eq!(codec.compare(&rest, &text[end..]), (text.len() - end, None));
            assert!(end > 18 || rest == packed(&text[end..]), "{start} to {end}");
        }
    }

    #[test]
    fn every_two_digits_take_one_byte() {
        let (text, mut codes) =
            ((0..100).map(|pair| format!("{pair:02}.")).collect::<String>(), Vec::new());
        assert!(Codec::for_digits().pack_if_known(text.as_bytes(), &mut codes));
        assert_eq!(codes.len(), 200);
    }

    /// What such keys take with a codec that is trained on them.
    fn mean_len(key: &dyn Fn(&mut fastrand::Rng) -> String) -> f32 {
        let (mut rng, mut sample) = (fastrand::Rng::with_seed(3), Sample::default());
        while sample.push(key(&mut rng).as_bytes()) {}
        let (codec, sample) = Trainer::new(sample).finish();
        sample.mean_len(Some(&codec))
    }

    #[test]
    fn long_names_between_numbers_take_few_codes() {
        let names = ["customer_account_number", "warehouse_location", "maximum_retry_count"];
        let field =
            |name, rng: &mut fastrand::Rng| format!(r#""{name}":{},"#, rng.u32(..1_000_000));
        let len = mean_len(&|rng| names.map(|name| field(name, rng)).concat());
        assert!(len < 16.5, "{len}");
    }

    #[test]
    fn times_still_pack_once_their_first_digits_have_changed() {
        let (mut rng, mut sample) = (fastrand::Rng::with_seed(4), Sample::default());
        let mut key = |start: u64| {
            format!("{}:viewed_at:{}", rng.u32(..1_000_000), start + rng.u64(..100_000))
                .into_bytes()
        };
        while sample.push(&key(1_790_000_000_000)) {}
        let codec = Trainer::new(sample).finish().0;
        let later: usize = (0..1000).map(|_| codec.measure(&key(1_790_345_600_000)).0).sum();
        assert!(later < 11_000, "{later}");
    }

    #[test]
    fn runs_are_chosen_only_where_strings_do_worse() {
        assert!(mean_len(&|rng| format!("{:032x}", rng.u128(..))) <= 18.0);
        assert!(mean_len(&|rng| (0..40).map(|_| rng.alphanumeric()).collect()) <= 32.0);
        assert!(mean_len(&|rng| format!("65f1c2d9a7b3e40812ab{:04x}", rng.u16(..))) < 6.0);
    }
}
