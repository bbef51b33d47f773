//! `SORT` and `SORT_RO`.

use super::{Args, Parsed, SYNTAX, is, number};
use sorted_set::Direction;

pub struct Sort<'a> {
    pub order: Order<'a>,
    pub direction: Direction,
    pub is_alpha: bool,
    pub offset: usize,
    pub limit: usize,
    /// What to give for each member.
    pub gets: Vec<Pattern<'a>>,
    /// The index of the key to store in.
    pub destination: Option<usize>,
}

pub enum Order<'a> {
    /// The set's own.
    Scores,
    By(Pattern<'a>),
}

/// A value that is found from a member.
#[derive(Clone, Copy)]
pub enum Pattern<'a> {
    Member,
    Nothing,
    /// The string, or the field of the hash, whose key has the member between these two.
    Key {
        before: &'a [u8],
        after: &'a [u8],
        field: Option<&'a [u8]>,
    },
}

impl<'a> Pattern<'a> {
    /// The server looks for its marks only up to a zero byte.
    fn new(text: &'a [u8]) -> Self {
        let searched = text.split(|&byte| byte == 0).next().unwrap_or_default();
        let Some(star) = searched.iter().position(|&byte| byte == b'*') else {
            return if searched == b"#" { Self::Member } else { Self::Nothing };
        };
        let arrow = searched[star..].windows(2).position(|pair| pair == b"->").map(|at| star + at);
        let arrow = arrow.filter(|arrow| arrow + 2 < searched.len());
        let after = &text[star + 1..arrow.unwrap_or(text.len())];
        Self::Key { before: &text[..star], after, field: arrow.map(|arrow| &text[arrow + 2..]) }
    }
}

pub fn parse(args: Args<'_>, may_store: bool) -> Parsed<Sort<'_>> {
    let mut sort = Sort {
        order: Order::By(Pattern::Member),
        direction: Direction::Forward,
        is_alpha: false,
        offset: 0,
        limit: usize::MAX,
        gets: Vec::new(),
        destination: None,
    };
    let mut rest = &args[2..];
    while let Some(word) = rest.split_off_first() {
        // The server reads a keyword up to a zero byte, and must see the same keys as the module.
        let word = word.split(|&byte| byte == 0).next().unwrap_or_default();
        let mut value = || rest.split_off_first().copied().ok_or(SYNTAX);
        if is(word, "ASC") || is(word, "DESC") {
            sort.direction = if is(word, "ASC") { Direction::Forward } else { Direction::Reverse };
        } else if is(word, "ALPHA") {
            sort.is_alpha = true;
        } else if is(word, "LIMIT") {
            let (offset, limit) = (value()?, value()?);
            sort.offset = number::integer(offset)?.try_into().unwrap_or(0);
            sort.limit = number::integer(limit)?.try_into().unwrap_or(usize::MAX);
        } else if is(word, "GET") {
            sort.gets.push(Pattern::new(value()?));
        } else if is(word, "BY") {
            // One pattern without a star is enough to keep the set's order.
            sort.order = match (Pattern::new(value()?), sort.order) {
                (pattern @ Pattern::Key { .. }, Order::By(_)) => Order::By(pattern),
                _ => Order::Scores,
            };
        } else if may_store && is(word, "STORE") {
            value()?;
            sort.destination = Some(args.len() - rest.len() - 1);
        } else {
            return Err(SYNTAX);
        }
    }
    if sort.gets.is_empty() {
        sort.gets.push(Pattern::Member);
    }
    Ok(sort)
}
