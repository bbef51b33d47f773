//! The bounds and options of every range command.

use super::{Args, Dialect, Parsed, SYNTAX, is, number};
use sorted_set::{Bounds, Direction, MemberCut, Range, ScoreCut};

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum By {
    Rank,
    Score,
    Lex,
}

/// What a command's name decides. What it leaves open, its options may.
#[derive(Clone, Copy, Debug)]
pub enum Form {
    /// `CT.RANGE`
    Open,
    /// `CT.RANGESTORE`
    Store,
    Fixed(By, Direction),
}

pub struct Query<'a> {
    pub range: Range<'a>,
    pub with_scores: bool,
    /// Whether a missing key gives a null, and not an empty list.
    pub needs_key: bool,
}

struct Options {
    by: Option<By>,
    direction: Option<Direction>,
    offset: i64,
    limit: i64,
    with_scores: bool,
    needs_key: bool,
}

impl Options {
    #[inline]
    fn parse(
        mut rest: Args<'_>,
        by: Option<By>,
        direction: Option<Direction>,
        allows_scores: bool,
        allows_xx: bool,
    ) -> Parsed<Self> {
        let mut options =
            Self { by, direction, offset: 0, limit: -1, with_scores: false, needs_key: false };
        while let Some(word) = rest.split_off_first() {
            match rest {
                [offset, limit, after @ ..] if is(word, "LIMIT") => {
                    (options.offset, options.limit) =
                        (number::integer(offset)?, number::integer(limit)?);
                    rest = after;
                }
                _ if allows_scores && is(word, "WITHSCORES") => options.with_scores = true,
                _ if options.direction.is_none() && is(word, "REV") => {
                    options.direction = Some(Direction::Reverse)
                }
                _ if options.by.is_none() && is(word, "BYLEX") => options.by = Some(By::Lex),
                _ if options.by.is_none() && is(word, "BYSCORE") => options.by = Some(By::Score),
                _ if allows_xx && is(word, "XX") => options.needs_key = true,
                _ => return Err(SYNTAX),
            }
        }
        Ok(options)
    }

    #[inline]
    fn query(self, bounds: Bounds<'_>) -> Query<'_> {
        let [offset, limit] = [self.offset, self.limit].map(limit_count);
        let direction = self.direction.unwrap_or(Direction::Forward);
        Query {
            range: Range { bounds, direction, offset, limit },
            with_scores: self.with_scores,
            needs_key: self.needs_key,
        }
    }
}

/// A negative offset skips everything, and a negative limit is none.
#[inline]
pub(super) fn limit_count(count: i64) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

/// Parses the two bounds at the start of `args`, and the options after them.
#[inline]
pub fn parse(args: Args<'_>, form: Form, dialect: Dialect) -> Parsed<Query<'_>> {
    let &[mut first, mut second, ref rest @ ..] = args else { return Err(SYNTAX) };
    let mut options = match form {
        Form::Fixed(by, direction) => {
            Options::parse(rest, Some(by), Some(direction), true, dialect.has_range_xx())
        }
        Form::Open => Options::parse(rest, None, None, true, dialect.has_range_xx()),
        Form::Store => Options::parse(rest, None, None, false, false),
    }?;
    let looks_lex = || {
        matches!((form, dialect), (Form::Open, Dialect::Own))
            && [first, second].iter().all(|bound| member_cut(bound, true).is_some())
    };
    let by = options.by.unwrap_or_else(|| if looks_lex() { By::Lex } else { By::Rank });
    if by == By::Rank {
        if options.limit != -1 {
            return Err("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX".into());
        }
        options.offset = 0;
    } else if by == By::Lex && options.with_scores && dialect != Dialect::Own {
        return Err("ERR syntax error, WITHSCORES not supported in combination with BYLEX".into());
    } else if options.direction == Some(Direction::Reverse) {
        (first, second) = (second, first);
    }
    Ok(options.query(bounds(by, first, second)?))
}

/// Parses the prefix at the start of `args`, and the options after it. Also returns whether the
/// members are to come by score.
pub fn parse_prefix(args: Args<'_>) -> Parsed<(Query<'_>, bool)> {
    let (prefix, rest) = args.split_first().ok_or(SYNTAX)?;
    let options = Options::parse(rest, None, None, true, false)?;
    match options.by {
        Some(By::Lex) => Err(SYNTAX),
        by => Ok((options.query(Bounds::prefix(prefix)), by.is_some())),
    }
}

#[inline]
pub fn bounds<'a>(by: By, min: &'a [u8], max: &'a [u8]) -> Parsed<Bounds<'a>> {
    Ok(match by {
        By::Rank => Bounds::Ranks(number::integer(min)?, number::integer(max)?),
        By::Score => {
            let cuts = score_cut(min, true).zip(score_cut(max, false));
            cuts.map(|(min, max)| Bounds::Scores(min, max))
                .ok_or("ERR min or max is not a float")?
        }
        By::Lex => {
            let cuts = member_cut(min, true).zip(member_cut(max, false));
            cuts.map(|(min, max)| Bounds::Members(min, max))
                .ok_or("ERR min or max not valid string range item")?
        }
    })
}

#[inline]
fn score_cut(text: &[u8], is_min: bool) -> Option<ScoreCut> {
    let excluded = text.strip_prefix(b"(");
    let score = number::lenient_float(excluded.unwrap_or(text))?;
    Some(if excluded.is_none() == is_min { ScoreCut::Below(score) } else { ScoreCut::Above(score) })
}

#[inline]
fn member_cut(text: &[u8], is_min: bool) -> Option<MemberCut<'_>> {
    match text {
        [b'-'] | [b'-', 0, ..] => Some(MemberCut::Lowest),
        [b'+'] | [b'+', 0, ..] => Some(MemberCut::Highest),
        [mark @ (b'[' | b'('), member @ ..] if (*mark == b'[') == is_min => {
            Some(MemberCut::Below(member.into()))
        }
        [b'[' | b'(', member @ ..] => Some(MemberCut::Above(member)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_valkey_9_2_shares_the_option_xx() {
        use Dialect::{Own, Redis, Redis70, Redis88, Valkey, Valkey92};
        let needs_key =
            |form, dialect| parse(&[b"0", b"1", b"xx"], form, dialect).map(|it| it.needs_key);
        for form in [Form::Open, Form::Fixed(By::Score, Direction::Reverse)] {
            assert!([Own, Valkey92].iter().all(|&dialect| needs_key(form, dialect) == Ok(true)));
            assert!(
                [Redis70, Redis, Redis88, Valkey]
                    .iter()
                    .all(|&it| needs_key(form, it) == Err(SYNTAX))
            );
        }
        assert_eq!(needs_key(Form::Store, Valkey92), Err(SYNTAX));
    }
}
