//! Integers, scores and timeouts.

use super::strtod::strtod;
use super::{Error, Parsed};
use sorted_set::Score;

/// No more fit in 63 bits, and so many always fit in 64.
const MAX_DIGITS: usize = 19;

/// A 64-bit integer in its one canonical spelling.
#[inline]
pub fn parse_integer(text: &[u8]) -> Option<i64> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    if !matches!(digits, [b'1'..=b'9', ..]) && text != b"0" {
        return None;
    }
    let magnitude = Some(digits).filter(|_| digits.len() <= MAX_DIGITS).and_then(decimal)?;
    match digits.len() < text.len() {
        true => 0_i64.checked_sub_unsigned(magnitude),
        false => magnitude.try_into().ok(),
    }
}

/// The value of up to `MAX_DIGITS` digits. A time has 13, so they are read eight at once.
#[inline]
fn decimal(digits: &[u8]) -> Option<u64> {
    let Some(first) = digits.first_chunk() else {
        return digits.iter().try_fold(0, |sum, digit| {
            digit.is_ascii_digit().then(|| sum * 10 + u64::from(digit - b'0'))
        });
    };
    let (odd, words) = digits.as_rchunks();
    let start = leading_digits(first, odd.len())?;
    words.iter().try_fold(start, |sum, word| Some(sum * 100_000_000 + leading_digits(word, 8)?))
}

/// The value of the first `count` bytes of a word, if they are digits.
#[inline(always)]
fn leading_digits(word: &[u8; 8], count: usize) -> Option<u64> {
    const EACH_BYTE: u64 = u64::MAX / 255;
    let units = u64::from_le_bytes(*word) ^ (u64::from(b'0') * EACH_BYTE);
    let units = units.unbounded_shl(64 - 8 * count as u32);
    let strays = (units | units.wrapping_add(6 * EACH_BYTE)) & (0xf0 * EACH_BYTE);
    // Each product joins neighbours: digits into pairs, pairs into fours, and those into one number.
    let pairs = units.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    (strays == 0).then_some(fours.wrapping_mul(10_000 << 32 | 1) >> 32)
}

#[inline]
pub fn integer(text: &[u8]) -> Parsed<i64> {
    parse_integer(text).ok_or(Error::Borrowed("ERR value is not an integer or out of range"))
}

/// An integer of at least `min`, with one error for every other text.
pub fn count(text: &[u8], min: usize, error: &'static str) -> Parsed<usize> {
    let count = parse_integer(text).and_then(|count| usize::try_from(count).ok());
    count.filter(|&count| count >= min).ok_or(error.into())
}

pub fn non_negative(text: &[u8]) -> Parsed<usize> {
    count(text, 0, "ERR value is out of range, must be positive")
}

#[inline]
pub fn score(text: &[u8]) -> Parsed<Score> {
    float(text).ok_or(Error::Borrowed("ERR value is not a valid float"))
}

/// A float as a range bound is read: it may overflow or follow spaces, and a NUL ends it.
#[inline]
pub fn lenient_float(text: &[u8]) -> Option<Score> {
    let value = match parse_integer(text) {
        Some(integer) => integer as f64,
        None => {
            let text = text.split(|&byte| byte == 0).next().unwrap_or_default();
            // Where both parsers take a text they agree, and Rust's is faster.
            str::from_utf8(text).ok().and_then(|text| text.parse().ok()).or_else(|| strtod(text))?
        }
    };
    Score::new(value)
}

/// A float as a score is read: all of the text, with no overflow to infinity or underflow to zero.
#[inline]
pub fn float(text: &[u8]) -> Option<Score> {
    if let Some(integer) = parse_integer(text) {
        return Score::new(integer as f64);
    }
    within_range(whole_float(text)?, text)
}

/// A float as `SORT` reads it: as a bound is, but with no overflow or underflow.
pub fn sort_weight(text: &[u8]) -> Option<Score> {
    let text = text.split(|&byte| byte == 0).next().unwrap_or_default();
    within_range(lenient_float(text)?, text)
}

fn within_range(score: Score, text: &[u8]) -> Option<Score> {
    let overflowed = score.get().is_infinite() && text.iter().any(u8::is_ascii_digit);
    let underflowed = score == Score::ZERO && has_nonzero_mantissa(text);
    (!overflowed && !underflowed).then_some(score)
}

/// A float that is all of the text.
fn whole_float(text: &[u8]) -> Option<Score> {
    let is_padded = matches!(text, [] | [b' ' | b'\t'..=b'\r', ..]) || text.contains(&0);
    lenient_float(text).filter(|_| !is_padded)
}

fn has_nonzero_mantissa(text: &[u8]) -> bool {
    let exponent_mark =
        if text.iter().any(|byte| byte.eq_ignore_ascii_case(&b'x')) { b'p' } else { b'e' };
    let mut mantissa = text.iter().take_while(|byte| !byte.eq_ignore_ascii_case(&exponent_mark));
    mantissa.any(|&byte| byte.is_ascii_hexdigit() && byte != b'0')
}

/// Seconds as milliseconds, rounded up.
pub fn timeout_ms(text: &[u8]) -> Parsed<i64> {
    // The server adds the present time, which must not overflow.
    const MAX_MS: f64 = (i64::MAX - (1 << 45)) as f64;
    let seconds = whole_float(text).ok_or("ERR timeout is not a float or out of range")?;
    match (seconds.get() * 1000.0).ceil() {
        ..0.0 => Err("ERR timeout is negative".into()),
        ms if ms > MAX_MS => Err("ERR timeout is out of range".into()),
        // Zero means for ever, which a time too small for a float does not.
        0.0 if has_nonzero_mantissa(text) && !text.starts_with(b"-") => Ok(1),
        ms => Ok(ms as i64),
    }
}

#[cfg(test)]
mod tests {
    use super::parse_integer;

    #[test]
    fn an_integer_is_exactly_what_prints_as_itself() {
        let mut rng = fastrand::Rng::with_seed(1);
        let edges = [i64::MIN, i64::MAX].map(i128::from).into_iter().chain([u64::MAX.into(), 0]);
        let mut numbers: Vec<_> = edges.flat_map(|edge| edge - 2..=edge + 2).collect();
        numbers.extend((0..70).map(|bits| rng.i128(-(1 << bits)..=1 << bits)));
        for text in numbers.iter().map(|number| number.to_string().into_bytes()) {
            for (at, stray) in (0..=text.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte)))
            {
                let mut text = text.clone();
                text.splice(at..text.len().min(at + 1), [stray]);
                let parsed = str::from_utf8(&text).ok().and_then(|text| text.parse::<i64>().ok());
                let expected = parsed.filter(|number| number.to_string().as_bytes() == text);
                assert_eq!(parse_integer(&text), expected, "{}", text.escape_ascii());
            }
        }
        assert_eq!(parse_integer(b""), None);
    }
}
