//! Keys from which a codec learns, and on which it is judged.

const MAX_BYTES: usize = 16 << 10;
/// Longer keys are cut, so that a few do not fill the sample.
const MAX_KEY_BYTES: usize = 512;
/// One key in this many is kept out of training, to judge by.
const JUDGED: usize = 4;

#[derive(Clone, Default)]
pub(crate) struct Sample {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Sample {
    /// About how many keys of this length fill a sample.
    pub(crate) fn keys_wanted(len: usize) -> usize {
        MAX_BYTES / len.clamp(16, MAX_KEY_BYTES)
    }

    /// Returns whether there is room for more.
    pub(crate) fn push(&mut self, key: &[u8]) -> bool {
        self.bytes.extend_from_slice(&key[..key.len().min(MAX_KEY_BYTES)]);
        self.ends.push(self.bytes.len());
        self.bytes.len() < MAX_BYTES
    }

    fn keys(&self, judged: bool) -> impl Iterator<Item = &[u8]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        let keys = starts.zip(&self.ends).map(|(start, &end)| &self.bytes[start..end]);
        (1..).zip(keys).filter(move |(at, _)| (at % JUDGED == 0) == judged).map(|(_, key)| key)
    }

    pub(super) fn training_keys(&self) -> impl Iterator<Item = &[u8]> {
        self.keys(false)
    }

    /// The mean bytes that a key takes with this codec, or with none.
    pub(crate) fn mean_len(&self, codec: Option<&super::Codec>) -> f32 {
        let len = |key: &[u8]| codec.map_or(key.len(), |codec| codec.measure(key).0);
        self.keys(true).map(len).sum::<usize>() as f32 / (self.ends.len() / JUDGED).max(1) as f32
    }

    /// The share of their length that the keys take with this codec.
    pub(crate) fn ratio(&self, codec: Option<&super::Codec>) -> f32 {
        (self.mean_len(codec) + 0.01) / (self.mean_len(None) + 0.01)
    }

    /// The bytes that the keys take with this codec, and a quarter more for the time of each part.
    pub(super) fn cost(&self, codec: &super::Codec) -> usize {
        self.keys(true).map(|key| codec.measure(key)).map(|(len, parts)| len + parts / 4).sum()
    }

    /// Each byte value's share of the sample, in 256ths.
    pub(crate) fn profile(&self) -> [u8; 256] {
        let mut counts = [0_usize; 256];
        self.bytes.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
        counts.map(|count| (count * 255 / self.bytes.len().max(1)) as u8)
    }
}
