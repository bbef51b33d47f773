//! Laying out the packed records of a new shard.

use std::cmp::Ordering;
use std::sync::Arc;

use super::front::{Body, Distance, FORM, Front, MAX_FRONT, TAG};
use super::{HEAD_BYTES, Packed, shorter};
use crate::codec::Codec;
use crate::memory::{Arena, Tail};
use crate::record::Record;
use crate::records::long_keys::LongKeys;
use crate::records::prefetch_len::PrefetchLen;
use crate::records::{Draft, KnownCodes, Records, RecordsSpec, Suffix, Summary, Usage, long_bytes};

/// Offsets have 16 bits.
const MAX_BYTES: usize = Packed::UNIT << 16;
const SAMPLED_VALUES: usize = 32;

/// Writes records one after another, each linked to the next.
struct Writer<'a> {
    tail: Tail<'a>,
    records: &'a mut Vec<Record>,
    at: usize,
    previous: Record,
    base: u64,
    value_at: usize,
}

impl Writer<'_> {
    /// The value had `old_width` bytes. Fails if the record does not fit.
    #[inline(always)]
    fn push(
        &mut self,
        (body, stored): (Body, &[u8]),
        (value, old_width): (u64, usize),
        tag: u32,
    ) -> Option<()> {
        let distance = Distance::between(self.base, value).keeping(old_width);
        let front = Front::new(self.value_at, distance, body);
        let end = Some(self.at + front.size()).filter(|&end| end <= MAX_BYTES)?;
        self.start_record(end);
        self.tail.put(&front.tagged(if self.value_at > TAG { tag } else { 0 }), front.len() - FORM);
        self.tail.put(stored, stored.len());
        self.tail.put(&[0], front.size() - front.len() - stored.len());
        Some(())
    }

    /// Copies a record of an arena with the same base and fields, and returns the bytes of its key. If
    /// all were written anew, long trims would take 10% longer.
    #[inline(always)]
    fn copy(&mut self, old: &Packed, &Summary { record, size, .. }: &Summary) -> usize {
        let (from, len) = (Packed::offset(record) + FORM, usize::from(size) - FORM);
        let stored = old.suffix(record).stored_len();
        self.start_record(self.at + FORM + len);
        self.tail.put(old.arena.bytes(from, len), len);
        stored
    }

    /// Writes the links of a record that is to end here.
    #[inline(always)]
    fn start_record(&mut self, end: usize) {
        let [[a, b], [c, d]] = [Packed::record_at(end), self.previous].map(|to| to.0.to_ne_bytes());
        self.tail.put(&[a, b, c, d], FORM);
        (self.previous, self.at) = (Packed::record_at(self.at), end);
        self.records.push(self.previous);
    }
}

/// What the keys have besides the bytes in the arena.
#[derive(Default)]
struct Extras {
    long_keys: LongKeys,
    long_bytes: usize,
    saved_bytes: usize,
}

/// Makes an arena of the `keys` records that `write` pushes.
#[inline(always)]
fn lay_out(
    keys: usize,
    spec: &RecordsSpec<'_>,
    records: &mut Vec<Record>,
    write: impl FnOnce(&mut Writer<'_>) -> Option<Extras>,
) -> Option<Packed> {
    let (base, value_at) = (spec.typical_value, TAG + 4 * usize::from(spec.style.has_tags));
    let mut image = vec![0; HEAD_BYTES];
    let room = MAX_BYTES.min(keys * (MAX_FRONT + Packed::MAX_INLINE_KEY));
    let tail = Tail::new(&mut image, room + MAX_FRONT);
    let mut writer =
        Writer { tail, records, at: HEAD_BYTES, previous: Record::HEAD, base, value_at };
    let (extras, last) = (write(&mut writer)?, writer.previous);
    drop(writer);
    link(&mut image, Record::HEAD, Packed::FIRST.min(last));
    link(&mut image, last, Record::HEAD);
    Some(Packed {
        arena: Arena::new(spec.pool, (spec.room)(image.len())?, &image),
        base,
        style: spec.style.clone(),
        value_at: value_at as u8,
        prefix_len: spec.prefix_len as u8,
        prefetch_len: PrefetchLen::new(image.len(), keys),
        saved: crate::sync::Shared32::new(extras.saved_bytes as u32),
        usage: Usage::new(keys, image.len(), extras.long_bytes),
        holes: Default::default(),
        long_keys: extras.long_keys,
    })
}

pub(super) fn build<'a>(
    drafts: impl ExactSizeIterator<Item = Draft<'a, Packed>>,
    spec: &RecordsSpec<'_>,
    records: &mut Vec<Record>,
) -> Option<Packed> {
    lay_out(drafts.len(), spec, records, |writer| {
        let (mut extras, mut scratch) = (Extras::default(), Default::default());
        for draft in drafts {
            let suffix = &draft.key[spec.prefix_len..];
            let key = match (draft.long_key, &spec.style.codec) {
                (Some(key), _) => {
                    extras.long_bytes += long_bytes(key.len());
                    (Body::Long(extras.long_keys.push(Arc::clone(key))), &[][..])
                }
                (None, Some(codec)) => {
                    shorter(suffix, codes(&draft, spec.prefix_len, codec, &mut scratch))
                }
                (None, None) => shorter(suffix, suffix),
            };
            extras.saved_bytes += draft.long_key.map_or(suffix.len() - key.1.len(), |_| 0);
            let old_width = match draft.codes {
                KnownCodes::Record(old, record) => old.form(record).width(),
                _ => 0,
            };
            writer.push(key, (draft.value, old_width), draft.tag)?;
        }
        Some(extras)
    })
}

pub(super) fn excerpt(
    old: &Packed,
    chosen: &[Summary],
    key_lens: &[u16],
    spec: &RecordsSpec<'_>,
    records: &mut Vec<Record>,
) -> Option<Packed> {
    let (codec, gained) =
        (spec.style.codec.as_deref(), spec.prefix_len - usize::from(old.prefix_len));
    let keeps_codec = codec.map(std::ptr::from_ref) == old.style.codec.as_ref().map(Arc::as_ptr);
    let is_alike = keeps_codec && gained == 0 && spec.style.has_tags == old.style.has_tags;
    let suffix_lens = key_lens.iter().map(|&len| usize::from(len) - spec.prefix_len);
    let plain_bytes: usize = suffix_lens.clone().sum();
    if is_alike && !would_shrink(old, chosen, spec.typical_value) {
        let spec = RecordsSpec { typical_value: old.base, ..*spec };
        return lay_out(chosen.len(), &spec, records, |writer| {
            let stored: usize = chosen.iter().map(|entry| writer.copy(old, entry)).sum();
            Some(Extras { saved_bytes: plain_bytes - stored, ..Extras::default() })
        });
    }
    lay_out(chosen.len(), spec, records, |writer| {
        let (mut stored, mut buffers) = (0, Default::default());
        for (&Summary { value, tag, record, .. }, len) in chosen.iter().zip(suffix_lens) {
            let (suffix, old_width) = (old.suffix(record), old.form(record).width());
            let key = match (suffix.unpacked(), suffix.codes()) {
                (Some(bytes), _) if keeps_codec => shorter(&bytes[gained..], &bytes[gained..]),
                (_, Some((_, codes))) if keeps_codec && gained == 0 => packed(codes),
                _ => recoded(suffix, (gained, len), codec, &mut buffers),
            };
            stored += key.1.len();
            writer.push(key, (value, old_width), tag)?;
        }
        Some(Extras { saved_bytes: plain_bytes - stored, ..Extras::default() })
    })
}

/// Whether another base would take half a byte or more off a record, going by a sample.
fn would_shrink(old: &Packed, chosen: &[Summary], base: u64) -> bool {
    let sample = chosen.iter().step_by(chosen.len() / SAMPLED_VALUES + 1);
    let savings = sample.map(|&Summary { value, record, size, .. }| {
        let distance = Distance::between(base, value).keeping(old.form(record).width());
        size as isize
            - Front::new(old.value_at.into(), distance, old.body(record).0).size() as isize
    });
    2 * savings.clone().sum::<isize>() >= savings.len() as isize
}

#[inline]
fn packed(codes: &[u8]) -> (Body, &[u8]) {
    (Body::Inline { len: codes.len(), is_packed: true }, codes)
}

/// What to store for the `len` bytes of `suffix` after the first `cut`. If it has codes of this codec,
/// only those that reach into the cut are unpacked.
#[inline(never)]
fn recoded<'a>(
    suffix: Suffix<'a>,
    (cut, len): (usize, usize),
    codec: Option<&Codec>,
    [text, codes]: &'a mut [Vec<u8>; 2],
) -> (Body, &'a [u8]) {
    codes.clear();
    let own =
        suffix.codes().filter(|&(own, _)| codec.is_some_and(|codec| std::ptr::eq(codec, own)));
    if let Some((codec, old)) = own {
        codec.cut(old, cut, text, codes);
        if codes.len() < len {
            return packed(codes);
        }
    }
    text.clear();
    suffix.append_to(text);
    codec.filter(|_| own.is_none()).inspect(|codec| codec.pack(&text[cut..], codes));
    shorter(&text[cut..], if codec.is_some() { codes } else { &text[cut..] })
}

#[inline]
fn link(image: &mut [u8], first: Record, second: Record) {
    image[Packed::offset(first)..][..2].copy_from_slice(&second.0.to_ne_bytes());
    image[Packed::offset(second) + 2..][..2].copy_from_slice(&first.0.to_ne_bytes());
}

/// The codes for a draft's suffix, or anything as long as that if it does not pack. Where the key
/// comes with codes of this codec, they are reused.
#[inline]
fn codes<'a>(
    draft: &Draft<'a, Packed>,
    prefix_len: usize,
    codec: &Codec,
    [text, codes]: &'a mut [Vec<u8>; 2],
) -> &'a [u8] {
    let is_own = |other: &Codec| std::ptr::eq(other, codec);
    // The known codes are for the key from this byte on.
    let (from, known) = match draft.codes {
        KnownCodes::Record(old, record) if old.style.codec.as_deref().is_some_and(is_own) => {
            let (Body::Inline { len, is_packed: true }, at) = old.body(record) else {
                return &draft.key[prefix_len..];
            };
            (old.prefix_len.into(), old.arena.bytes(at, len))
        }
        KnownCodes::Codes(from, other, codes) if is_own(other) => (from, codes),
        _ => (draft.key.len(), &[][..]),
    };
    codes.clear();
    match from.cmp(&prefix_len) {
        Ordering::Equal => return known,
        Ordering::Less => codec.cut(known, prefix_len - from, text, codes),
        Ordering::Greater => {
            codec.pack(&draft.key[prefix_len..from], codes);
            codes.extend_from_slice(known);
        }
    }
    codes
}
