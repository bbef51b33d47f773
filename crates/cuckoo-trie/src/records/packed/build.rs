//! Laying out the packed records of a new shard.

use std::sync::Arc;

use super::front::{Body, Distance, FORM, Front, MAX_FRONT, TAG};
use super::{HEAD_BYTES, Packed};
use crate::codec::Codec;
use crate::memory::{Arena, Tail};
use crate::record::Record;
use crate::records::long_keys::LongKeys;
use crate::records::reach::Reach;
use crate::records::{Draft, Order, Records, Source, Usage, long_bytes};

/// Offsets have 16 bits.
const MAX_BYTES: usize = Packed::UNIT << 16;

pub(super) fn build<'a>(
    drafts: impl ExactSizeIterator<Item = Draft<'a, Packed>> + Clone,
    order: &Order<'_>,
    records: &mut Vec<Record>,
) -> Option<Packed> {
    let (keys, prefix_len, style) = (drafts.len(), order.prefix_len, order.style);
    let (base, value_at) = (order.typical_value, TAG + 4 * usize::from(style.has_tags));
    let (long_keys, mut long_used, mut saved) = (LongKeys::default(), 0, 0);
    let (mut image, mut scratch) = (vec![0; HEAD_BYTES], Vec::new());
    let room = MAX_BYTES.min(keys * (MAX_FRONT + Packed::MAX_INLINE_KEY));
    let mut tail = Tail::new(&mut image, room + MAX_FRONT);
    let (mut at, mut previous) = (HEAD_BYTES, Record::HEAD);
    for draft in drafts {
        let suffix = &draft.key[prefix_len..];
        let (body, stored) = match (draft.long_key, &style.codec) {
            (Some(key), _) => {
                long_used += long_bytes(key.len());
                (Body::Long(long_keys.push(Arc::clone(key))), &[][..])
            }
            (None, Some(codec)) => {
                super::shorter(suffix, codes(&draft, prefix_len, codec, &mut scratch))
            }
            (None, None) => super::shorter(suffix, suffix),
        };
        let old_width = match draft.source {
            Source::Record(old, record) => old.form(record).width(),
            _ => 0,
        };
        let distance = Distance::between(base, draft.value).keeping(old_width);
        let front = Front::new(value_at, distance, body);
        if at + front.size() > MAX_BYTES {
            return None;
        }
        saved += if draft.long_key.is_none() { suffix.len() - stored.len() } else { 0 };
        let (record, end) = (Packed::record_at(at), at + front.size());
        let ([a, b], [c, d]) = (Packed::record_at(end).0.to_ne_bytes(), previous.0.to_ne_bytes());
        tail.put(&[a, b, c, d], FORM);
        tail.put(&front.tagged(if style.has_tags { draft.tag } else { 0 }), front.len() - FORM);
        tail.put(stored, stored.len());
        tail.put(&[0], front.size() - front.len() - stored.len());
        records.push(record);
        (at, previous) = (end, record);
    }
    drop(tail);
    link(&mut image, Record::HEAD, Packed::FIRST.min(previous));
    link(&mut image, previous, Record::HEAD);
    Some(Packed {
        arena: Arena::new(order.pool, (order.room)(image.len())?, &image),
        base,
        style: style.clone(),
        value_at: value_at as u8,
        prefix_len: prefix_len as u8,
        reach: Reach::new(image.len(), keys),
        saved: crate::sync::Shared32::new(saved as u32),
        usage: Usage::new(keys, image.len(), long_used),
        holes: Default::default(),
        long_keys,
    })
}

#[inline]
fn link(image: &mut [u8], first: Record, second: Record) {
    image[Packed::offset(first)..][..2].copy_from_slice(&second.0.to_ne_bytes());
    image[Packed::offset(second) + 2..][..2].copy_from_slice(&first.0.to_ne_bytes());
}

/// The codes for a draft's suffix, or anything as long as that if it does not pack. Those that it
/// has are kept, but for the ones that reach into the new prefix.
#[inline]
fn codes<'a>(
    draft: &Draft<'a, Packed>,
    prefix_len: usize,
    codec: &Codec,
    scratch: &'a mut Vec<u8>,
) -> &'a [u8] {
    let is_own = |other: &Codec| std::ptr::eq(other, codec);
    let (from, codes) = match draft.source {
        Source::Record(old, record) if old.style.codec.as_deref().is_some_and(is_own) => {
            let (Body::Inline { len, is_packed: true }, at) = old.body(record) else {
                return &draft.key[prefix_len..];
            };
            (old.prefix_len.into(), old.arena.bytes(at, len))
        }
        Source::Codes(from, other, codes) if is_own(other) => (from, codes),
        _ => (draft.key.len(), &[][..]),
    };
    let (kept, dropped) = codec.skip(codes, prefix_len.saturating_sub(from));
    let end = from + dropped;
    if end == prefix_len {
        return kept;
    }
    scratch.clear();
    codec.pack(&draft.key[prefix_len..end], scratch);
    scratch.extend_from_slice(kept);
    scratch
}
