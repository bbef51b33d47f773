//! The sets of 16 bytes from which a node can list its children with one bit each.

/// The bytes that share a high nibble, or the hexadecimal digits in one case.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Alphabet(u8);

const COUNT: usize = 18;
const LOWER_HEX: u8 = 16;
const UPPER_HEX: u8 = 17;

/// The bytes of each alphabet, in order.
static BYTES: [[u8; 16]; COUNT] = {
    let mut bytes = [*b"0123456789abcdef"; COUNT];
    bytes[UPPER_HEX as usize] = *b"0123456789ABCDEF";
    let mut byte = 0;
    while byte < 256 {
        bytes[byte / 16][byte % 16] = byte as u8;
        byte += 1;
    }
    bytes
};

/// For each alphabet and byte: twice the number of its bytes below that, plus one if it has it.
static PLACES: [[u8; 256]; COUNT] = {
    let mut places = [[0; 256]; COUNT];
    let mut index = 0;
    while index < COUNT * 256 {
        let (alphabet, byte, mut at) = (index / 256, index % 256, 0);
        while at < 16 {
            let own = BYTES[alphabet][at] as usize;
            places[alphabet][byte] += (own < byte) as u8 + (own <= byte) as u8;
            at += 1;
        }
        index += 1;
    }
    places
};

impl Alphabet {
    #[inline]
    pub(super) fn numbered(number: u8) -> Self {
        Self(number.min(UPPER_HEX))
    }

    #[inline]
    pub(super) fn number(self) -> u8 {
        self.0
    }

    /// The alphabets that might have `byte`, likeliest to have its future siblings first.
    #[inline]
    pub(super) fn around(byte: u8) -> [Self; 3] {
        [Self(LOWER_HEX), Self(byte / 16), Self(UPPER_HEX)]
    }

    #[inline]
    pub(super) fn byte(self, index: u32) -> u8 {
        debug_assert!(index < 16);
        BYTES[usize::from(self.0)][index as usize % 16]
    }

    /// The bits of the bytes below `byte`, and its own bit, which is zero if it has none.
    #[inline]
    pub(super) fn place(self, byte: u8) -> (u16, u16) {
        let place = u32::from(PLACES[usize::from(self.0)][usize::from(byte)]);
        (((1_u32 << (place / 2)) - 1) as u16, ((place % 2) << (place / 2)) as u16)
    }

    /// Turns this alphabet's bits into a bit for each of the 256 bytes.
    #[inline]
    pub(super) fn spread(self, bits: u16) -> [u64; 4] {
        let bits = u64::from(bits);
        match self.0 {
            LOWER_HEX | UPPER_HEX => {
                [(bits & 0x3ff) << b'0', bits >> 10 << (self.byte(10) - 64), 0, 0]
            }
            high => std::array::from_fn(|word| {
                if word == usize::from(high / 4) { bits << (high % 4 * 16) } else { 0 }
            }),
        }
    }

    /// Turns a bit for each of the 256 bytes into this alphabet's bits. Other bytes are dropped.
    #[inline]
    pub(super) fn gather(self, bytes: [u64; 4]) -> u16 {
        (match self.0 {
            LOWER_HEX | UPPER_HEX => {
                bytes[0] >> b'0' & 0x3ff | bytes[1] >> (self.byte(10) - 64) << 10
            }
            high => bytes[usize::from(high / 4)] >> (high % 4 * 16),
        }) as u16
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_view_of_an_alphabet_agrees() {
        for alphabet in (0..COUNT as u8).map(Alphabet::numbered) {
            for byte in 0..=u8::MAX {
                let bit_if = |test: fn(u8, u8) -> bool| -> u16 {
                    (0..16).map(|at| u16::from(test(alphabet.byte(at), byte)) << at).sum()
                };
                let own = bit_if(|a, b| a == b);
                assert_eq!(alphabet.place(byte), (bit_if(|a, b| a < b), own));
                let mut bytes = [0; 4];
                bytes[usize::from(byte / 64)] = 1 << (byte % 64);
                assert_eq!(alphabet.gather(bytes), own);
                assert_eq!(alphabet.spread(own) == bytes, own != 0);
            }
        }
    }
}
