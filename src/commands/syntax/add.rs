//! `CT.ADD` and `CT.INCRBY`.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::expiry::TimeForm;
use super::{Args, Dialect, Error, Parsed, SYNTAX, is, number};
use sorted_set::{Direction, MAX_MEMBER_LEN, Score, Update};

pub struct Add<'a> {
    pub update: Update,
    /// Whether the reply counts changed members as well as new ones.
    pub counts_changes: bool,
    pub members: SmallVec<[(Score, &'a [u8]); 2]>,
    pub cap: Option<Cap>,
    pub expiry: Option<Expiry>,
}

#[derive(Clone, Copy)]
pub enum Expiry {
    Kept,
    /// With the index of the argument that gives the time.
    Given(TimeForm, usize),
}

pub const NX_WITH_XX: Error =
    Error::Borrowed("ERR XX and NX options at the same time are not compatible");

/// The most members to keep, and the direction in which the others are removed.
#[derive(Clone, Copy)]
pub struct Cap {
    pub len: usize,
    pub trims: Direction,
}

pub fn member_too_long() -> Error {
    format!("ERR member is longer than the limit of {MAX_MEMBER_LEN} bytes").into()
}

#[inline]
pub fn parse(args: Args<'_>, increments: bool, dialect: Dialect) -> Parsed<Add<'_>> {
    let mut update = Update { increments, ..Update::default() };
    let (mut counts_changes, mut greater, mut less) = (false, false, false);
    let (mut rest, mut cap, mut expiry) = (&args[2..], None, None);
    while let [word, after @ ..] = rest {
        *match word {
            _ if word.first().is_none_or(u8::is_ascii_digit) => break,
            _ if is(word, "NX") => &mut update.only_new,
            _ if is(word, "XX") => &mut update.only_existing,
            _ if is(word, "GT") => &mut greater,
            _ if is(word, "LT") => &mut less,
            _ if is(word, "CH") => &mut counts_changes,
            _ if is(word, "INCR") => &mut update.increments,
            _ if dialect == Dialect::Own && (is(word, "KEEPMAX") || is(word, "KEEPMIN")) => {
                let ([len, after @ ..], None) = (after, cap) else { return Err(SYNTAX) };
                let trims =
                    if is(word, "KEEPMAX") { Direction::Forward } else { Direction::Reverse };
                (rest, cap) = (after, Some(Cap { len: number::non_negative(len)?, trims }));
                continue;
            }
            _ if dialect == Dialect::Own && word[0].is_ascii_alphabetic() => {
                let Some(option) = expiry_option(word, args.len() - after.len()) else { break };
                if expiry.replace(option).is_some() {
                    return Err(
                        "ERR Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified"
                            .into(),
                    );
                }
                rest =
                    after.get(usize::from(matches!(option, Expiry::Given(..)))..).ok_or(SYNTAX)?;
                continue;
            }
            _ => break,
        } = true;
        rest = after;
    }
    let (pairs @ [_, ..], []) = rest.as_chunks::<2>() else { return Err(SYNTAX) };
    if update.only_new && update.only_existing {
        return Err(NX_WITH_XX);
    }
    if u8::from(greater) + u8::from(less) + u8::from(update.only_new) > 1 {
        return Err("ERR GT, LT, and/or NX options at the same time are not compatible".into());
    }
    if update.increments && pairs.len() > 1 {
        return Err("ERR INCR option supports a single increment-element pair".into());
    }
    update.only_if = Some(greater.cmp(&less)).filter(|&order| order != Ordering::Equal);

    let mut members = SmallVec::with_capacity(pairs.len());
    for &[score, member] in pairs {
        members.push((number::score(score)?, member));
        if member.len() > MAX_MEMBER_LEN {
            return Err(member_too_long());
        }
    }
    Ok(Add { update, counts_changes, members, cap, expiry })
}

/// `next` is the index of the argument after `word`.
fn expiry_option(word: &[u8], next: usize) -> Option<Expiry> {
    let forms = [
        ("EX", TimeForm::SECONDS),
        ("PX", TimeForm::MILLISECONDS),
        ("EXAT", TimeForm::UNIX_SECONDS),
        ("PXAT", TimeForm::UNIX_MILLISECONDS),
    ];
    let given = forms.into_iter().find(|(name, _)| is(word, name));
    given.map(|(_, form)| Expiry::Given(form, next)).or(is(word, "KEEPTTL").then_some(Expiry::Kept))
}
