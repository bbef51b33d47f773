//! Reading a file of one key a line.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::keys::Keys;

/// The distinct non-empty lines of a file, in order.
pub fn read(path: &Path) -> Result<Keys> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    parse(&bytes).with_context(|| format!("cannot read {}", path.display()))
}

/// The members and scores of a file whose lines each end in a blank and a score. A member keeps its first.
pub fn read_scored(path: &Path) -> Result<(Keys, Keys)> {
    split_scores(&read(path)?).with_context(|| format!("cannot read {}", path.display()))
}

fn split_scores(lines: &Keys) -> Result<(Keys, Keys)> {
    let (mut names, mut scores, mut seen) =
        (Keys::default(), Keys::default(), hashbrown::HashSet::new());
    let is_score = |text: &[u8]| {
        str::from_utf8(text).is_ok_and(|text| text.parse().is_ok_and(|score: f64| score >= 0.0))
    };
    for line in lines.iter().map(<[u8]>::trim_ascii_end).filter(|line| !line.is_empty()) {
        let blank = line.iter().rposition(u8::is_ascii_whitespace);
        let Some(blank) = blank.filter(|&blank| is_score(&line[blank + 1..])) else {
            anyhow::bail!(
                "\"{}\" does not end in a blank and a score of 0 or more",
                line.escape_ascii()
            );
        };
        if seen.insert(&line[..blank]) {
            names.push(&line[..blank]);
            scores.push(&line[blank + 1..]);
        }
    }
    Ok((names, scores))
}

/// Keys are bytes, so text is recoded only where a byte-order mark says that it is UTF-16.
fn parse(bytes: &[u8]) -> Result<Keys> {
    let recoded;
    let text = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => rest,
        [0xff, 0xfe, rest @ ..] | [0xfe, 0xff, rest @ ..] => {
            let unit = if bytes[0] == 0xff { u16::from_le_bytes } else { u16::from_be_bytes };
            let (pairs, odd) = rest.as_chunks::<2>();
            ensure!(odd.is_empty(), "it starts as UTF-16 but has an odd length");
            recoded = String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>())?;
            recoded.as_bytes()
        }
        _ => bytes,
    };
    if let Some(nul) = text.iter().position(|&byte| byte == 0) {
        let line = 1 + text[..nul].iter().filter(|&&byte| byte == b'\n').count();
        anyhow::bail!(
            "line {line} has a NUL byte; if the file is UTF-16 or UTF-32, save it as UTF-8"
        );
    }
    let mut seen = hashbrown::HashSet::new();
    let lines = text.split(|&byte| byte == b'\n' || byte == b'\r');
    Ok(lines.filter(|line| !line.is_empty() && seen.insert(*line)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_word_of_a_line_is_its_score() {
        let split = |text: &[u8]| split_scores(&parse(text).unwrap());
        let (names, scores) = split(b"a b 7\r\nc\t0.5 \n \na b 9").unwrap();
        assert!(names.iter().eq([&b"a b"[..], b"c"]) && scores.iter().eq([&b"7"[..], b"0.5"]));
        for bad in [&b"7"[..], b"a b", b"a nan", b"a -1"] {
            assert!(split(bad).is_err());
        }
    }

    #[test]
    fn every_common_way_to_save_a_list_gives_the_same_keys() {
        let utf16 = |unit: fn(u16) -> [u8; 2]| {
            "\u{feff}é\r\nb c\r\n".encode_utf16().flat_map(unit).collect()
        };
        let texts = ["é\nb c", "é\r\nb c\r\n", "\u{feff}é\n\nb c\né\n", "é\rb c\r"];
        for file in texts
            .map(Vec::from)
            .into_iter()
            .chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)])
        {
            assert_eq!(parse(&file).unwrap().iter().collect::<Vec<_>>(), ["é".as_bytes(), b"b c"]);
        }
    }

    #[test]
    fn utf16_without_a_mark_is_refused() {
        assert!(parse(b"a\0\n\0").err().unwrap().to_string().contains("UTF-16"));
    }
}
