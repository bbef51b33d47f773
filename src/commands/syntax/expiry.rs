//! The commands on members' deadlines, which follow those on the fields of a hash.

use std::cmp::Ordering;

use super::{Args, Parsed, is, name_of, number};
use sorted_set::{Deadline, MAX_DEADLINE};

/// How a command writes a deadline.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct TimeForm {
    ms_per_unit: i64,
    is_from_now: bool,
}

impl TimeForm {
    pub const SECONDS: Self = Self { ms_per_unit: 1000, is_from_now: true };
    pub const MILLISECONDS: Self = Self { ms_per_unit: 1, is_from_now: true };
    pub const UNIX_SECONDS: Self = Self { ms_per_unit: 1000, is_from_now: false };
    pub const UNIX_MILLISECONDS: Self = Self { ms_per_unit: 1, is_from_now: false };

    fn base(self, now: Deadline) -> Deadline {
        if self.is_from_now { now } else { 0 }
    }

    /// Reads the argument at `index`.
    pub fn parse(self, args: Args<'_>, index: usize, now: Deadline) -> Parsed<Deadline> {
        let units = number::integer(args[index])?;
        if units < 0 {
            return Err("ERR invalid expire time, must be >= 0".into());
        }
        Some(units.saturating_mul(self.ms_per_unit).saturating_add(self.base(now)))
            .filter(|&deadline| deadline <= MAX_DEADLINE)
            .ok_or_else(|| format!("ERR invalid expire time in '{}' command", name_of(args)).into())
    }

    /// Rounds up. A replica may still have a member whose time has passed.
    pub fn show(self, deadline: Deadline, now: Deadline) -> i64 {
        ((deadline - self.base(now)).max(0) + self.ms_per_unit - 1) / self.ms_per_unit
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Condition {
    HasNone,
    HasOne,
    /// The new deadline compares so with the old, where none is the latest.
    Compares(Ordering),
}

impl Condition {
    pub fn holds(self, old: Option<Deadline>, new: Deadline) -> bool {
        match self {
            Self::HasNone => old.is_none(),
            Self::HasOne => old.is_some(),
            Self::Compares(order) => new.cmp(&old.unwrap_or(Deadline::MAX)) == order,
        }
    }
}

pub struct Expire<'a> {
    pub deadline: Deadline,
    pub condition: Option<Condition>,
    pub members: Args<'a>,
}

/// `CT.EXPIRE` and its kin.
pub fn expire(args: Args<'_>, form: TimeForm, now: Deadline) -> Parsed<Expire<'_>> {
    const CONDITIONS: [(&str, Condition); 4] = [
        ("NX", Condition::HasNone),
        ("XX", Condition::HasOne),
        ("GT", Condition::Compares(Ordering::Greater)),
        ("LT", Condition::Compares(Ordering::Less)),
    ];
    let deadline = form.parse(args, 2, now)?;
    let (members, conditions) = members_and_condition(&args[3..], &CONDITIONS)?;
    match conditions {
        Conditions::Several => Err("ERR Multiple condition flags specified".into()),
        Conditions::AtMostOne(condition) => Ok(Expire { deadline, condition, members }),
    }
}

pub(super) enum Conditions<T> {
    AtMostOne(Option<T>),
    Several,
}

/// `MEMBERS count member...`, with any of these words before or after it.
pub(super) fn members_and_condition<'a, T: Copy + PartialEq>(
    mut rest: Args<'a>,
    words: &[(&str, T)],
) -> Parsed<(Args<'a>, Conditions<T>)> {
    const BAD_COUNT: &str = "ERR Parameter `numMembers` should be greater than 0";
    let (mut members, mut condition, mut are_several) = (None, None, false);
    while let Some(word) = rest.split_off_first() {
        if let Some(&(_, new)) = words.iter().find(|(name, _)| is(word, name)) {
            are_several |= condition.replace(new).is_some_and(|old| old != new);
            continue;
        } else if !is(word, "MEMBERS") {
            let shown = String::from_utf8_lossy(&word[..word.len().min(128)]);
            let shown = shown.split('\0').next().unwrap_or_default().replace(['\r', '\n'], " ");
            return Err(format!("ERR unknown argument: {shown}").into());
        } else if members.is_some() {
            return Err("ERR MEMBERS keyword specified multiple times".into());
        }
        let [count, after @ ..] = rest else { return Err(too_short()) };
        if after.is_empty() {
            return Err(too_short());
        }
        let count = Some(number::count(count, 1, BAD_COUNT)?).filter(|&it| it <= i32::MAX as usize);
        let (listed, after) = after
            .split_at_checked(count.ok_or(BAD_COUNT)?)
            .ok_or("ERR wrong number of arguments")?;
        (members, rest) = (Some(listed), after);
    }
    let conditions =
        if are_several { Conditions::Several } else { Conditions::AtMostOne(condition) };
    Ok((members.ok_or("ERR missing MEMBERS argument")?, conditions))
}

fn too_short() -> super::Error {
    "ERR MEMBERS requires at least nummembers and one member argument".into()
}

/// The members of `CT.TTL` and its kin, and of `CT.PERSIST`.
pub fn members(args: Args<'_>) -> Parsed<Args<'_>> {
    let Some(([_, count], members)) =
        args[2..].split_first_chunk().filter(|([word, _], _)| is(word, "MEMBERS"))
    else {
        return Err("ERR Mandatory argument MEMBERS is missing or not at the right position".into());
    };
    if number::count(count, 1, "ERR Number of members must be a positive integer")? != members.len()
    {
        return Err("ERR The `nummembers` parameter must match the number of arguments".into());
    }
    Ok(members)
}
