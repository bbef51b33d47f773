//! The patterns of `MATCH` and of take-over: `*`, `?`, `[a-z]`, `[^a]` and backslash escapes, over bytes.

use std::ffi::c_char;

/// A pattern that is matched often. Most are a plain start and a star, or no more than the start.
#[derive(Clone, PartialEq)]
pub struct Pattern {
    start: Box<[u8]>,
    rest: Box<[u8]>,
}

impl Pattern {
    pub fn new(pattern: &[u8]) -> Self {
        let plain = pattern.iter().take_while(|byte| !b"*?[\\".contains(byte)).count();
        Self { start: pattern[..plain].into(), rest: pattern[plain..].into() }
    }

    /// Whether it has this byte outside a class, and with no backslash.
    pub fn has_bare(&self, byte: u8) -> bool {
        let mut rest = &*self.rest;
        while let Some(&first) = rest.first().filter(|&&first| first != byte) {
            rest = match rest {
                [b'[', class @ ..] => in_class(class, first).1,
                [b'\\', _, later @ ..] => later,
                _ => &rest[1..],
            };
        }
        self.start.contains(&byte) || !rest.is_empty()
    }

    #[inline]
    pub fn matches(&self, text: &[u8]) -> bool {
        let is_prefix = *self.rest == *b"*";
        if self.start.is_empty() {
            return (is_prefix && !text.is_empty()) || matches(&self.rest, text);
        }
        self.start.first() == text.first()
            && text
                .strip_prefix(&*self.start)
                .is_some_and(|text| is_prefix || matches_end(&self.rest, text))
    }
}

/// Takes at most the product of the two lengths, and no recursion.
pub fn matches(pattern: &[u8], text: &[u8]) -> bool {
    // As with native patterns, only an empty one matches the empty text.
    if text.is_empty() { pattern.is_empty() } else { matches_end(pattern, text) }
}

fn matches_end(mut pattern: &[u8], mut text: &[u8]) -> bool {
    // On a mismatch only the latest star needs to take another byte.
    let mut after_star = None;
    while let Some((&byte, later)) = text.split_first() {
        if pattern == b"*" {
            return true;
        } else if let [b'*', rest @ ..] = pattern {
            pattern = rest;
            after_star = Some((rest, text));
        } else if let Some(rest) = match_one(pattern, byte) {
            (pattern, text) = (rest, later);
        } else if let Some((rest, [_, retry @ ..])) = after_star {
            (pattern, text) = (rest, retry);
            after_star = Some((rest, retry));
        } else {
            return false;
        }
    }
    pattern.iter().all(|&byte| byte == b'*')
}

/// The rest of the pattern, if its first element matches `byte`.
fn match_one(pattern: &[u8], byte: u8) -> Option<&[u8]> {
    match pattern {
        [] => None,
        [b'?', rest @ ..] => Some(rest),
        [b'[', b'^', class @ ..] => {
            Some(in_class(class, byte)).filter(|(found, _)| !found).map(|(_, rest)| rest)
        }
        [b'[', class @ ..] => {
            Some(in_class(class, byte)).filter(|(found, _)| *found).map(|(_, rest)| rest)
        }
        [b'\\', literal, rest @ ..] | [literal, rest @ ..] => (*literal == byte).then_some(rest),
    }
}

/// Whether a class has `byte`, and the pattern after it. An unclosed class runs to the end.
fn in_class(mut class: &[u8], byte: u8) -> (bool, &[u8]) {
    let mut found = false;
    loop {
        let (from, to);
        (from, to, class) = match class {
            [] => return (found, class),
            [b']', rest @ ..] => return (found, rest),
            [b'\\', one, rest @ ..] => (*one as c_char, *one as c_char, rest),
            // Native ranges compare C's chars, which are signed on x86 and not on ARM, in either order.
            [from, b'-', to, rest @ ..] => (*from as c_char, *to as c_char, rest),
            [one, rest @ ..] => (*one as c_char, *one as c_char, rest),
        };
        found |= (from.min(to)..=from.max(to)).contains(&(byte as c_char));
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_prepared_pattern_matches_what_its_text_does() {
        let (mut rng, mut matched) = (fastrand::Rng::with_seed(1), 0);
        let mut text = |alphabet: &[u8]| -> Vec<u8> {
            (0..rng.usize(..6)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect()
        };
        for _ in 0..200_000 {
            let (pattern, key) = (text(b"aaab**?[]^-\\"), text(b"aaab*\\"));
            let matches = super::matches(&pattern, &key);
            assert_eq!(super::Pattern::new(&pattern).matches(&key), matches, "{pattern:?} {key:?}");
            matched += usize::from(matches);
        }
        assert!(matched > 5000, "{matched}");
    }
}
