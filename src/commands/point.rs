//! Commands on members given by name.

use arrayvec::ArrayVec;
use smallvec::SmallVec;

use super::syntax::add::Expiry;
use super::syntax::{self, Dialect, SYNTAX, is};
use super::{Done, KEY, dialect, refused};
use crate::call::{Call, Stop};
use crate::ffi::OwnedString;
use crate::services::take_over;
use sorted_set::{Deadline, Direction, Lifetime, MAX_MEMBERS, Outcome, Range, Refusal, SortedSet};

pub fn add(call: &mut Call<'_>, increments: bool) -> Done {
    let request = syntax::add::parse(call.args, increments, dialect(call))?;
    let (update, settings) = (request.update, call.keys.settings(KEY));
    if take_over::leaves_new_key(call, KEY, &settings) {
        return Err(Stop::HandBack);
    }
    let lifetime = match request.expiry {
        Some(Expiry::Given(form, index)) => {
            Lifetime::Until(form.parse(call.args, index, call.keys.now())?)
        }
        None if !update.increments => Lifetime::Unlimited,
        Some(Expiry::Kept) | None => Lifetime::Kept,
    };
    let (mut added, mut changed, mut retimed, mut trimmed, mut last) =
        (0, 0, 0, 0, Outcome::Skipped);
    let mut key = call.keys.write(KEY)?;
    if let Some(mut set) = if update.only_existing { key.set_mut() } else { Some(key.set_or_new()) }
    {
        if set.len() + request.members.len() > MAX_MEMBERS && !update.only_existing {
            return Err(refused(Refusal::TooManyMembers).into());
        }
        retimed = set.add_for(lifetime, &request.members, update, &settings, |outcome| {
            added += usize::from(matches!(outcome, Outcome::Added(_)));
            changed += usize::from(matches!(outcome, Outcome::Changed(_)));
            last = outcome;
        });
        // Only an increment gives this, and it has one member, so nothing has changed.
        if matches!(last, Outcome::NotANumber) {
            return Err("ERR resulting score is not a number (NaN)".into());
        }
        if let Some(cap) = request.cap.filter(|cap| set.len() > cap.len) {
            let excess = Range::first(set.len() - cap.len, cap.trims);
            trimmed = set.remove_range(&excess, &settings);
        }
    }
    let changes = added + changed + retimed + trimmed;
    if changes > 0 {
        let mut events = ArrayVec::<_, 3>::new();
        if added + changed > 0 {
            events.push(if update.increments { c"zincr" } else { c"zadd" });
        }
        match lifetime {
            Lifetime::Until(_) if retimed > 0 => events.push(c"zexpire"),
            Lifetime::Unlimited if retimed > 0 && events.is_empty() => events.push(c"zpersist"),
            _ => {}
        }
        if trimmed > 0 {
            events.push(c"zremrangebyrank");
        }
        // A replica must have a deadline before any removal that an event leads to.
        let changed = key.close();
        match (request.expiry, lifetime) {
            (Some(Expiry::Given(_, index)), Lifetime::Until(deadline)) => {
                replicate_until(call, index, deadline, changes)
            }
            _ => call.replicate(changes),
        }
        call.keys.announce(KEY, changed, &events);
    }
    if update.increments {
        call.reply.score_or_null(match last {
            Outcome::Added(score) | Outcome::Changed(score) | Outcome::Unchanged(score) => {
                Some(score)
            }
            Outcome::Skipped | Outcome::NotANumber => None,
        });
    } else {
        call.reply.count(added + if request.counts_changes { changed } else { 0 });
    }
    Ok(())
}

/// Replicates an add with its time, which is at `index`, as an absolute one.
fn replicate_until(call: &Call<'_>, index: usize, deadline: Deadline, changes: usize) {
    let option = [b"PXAT", itoa::Buffer::new().format(deadline).as_bytes()].map(OwnedString::new);
    let mut args = SmallVec::<[_; 8]>::from_slice(call.keys.names());
    args[index - 1..=index].copy_from_slice(OwnedString::as_strs(&option));
    call.replicate_with(c"CT.ADD", &args[1..], changes);
}

pub fn remove(call: &mut Call<'_>) -> Done {
    let settings = call.keys.settings(KEY);
    let mut key = call.keys.write(KEY)?;
    let removed = key.set_mut().map_or(0, |mut set| set.remove_many(&call.args[2..], &settings));
    if removed > 0 {
        key.commit(c"zrem");
        call.replicate(removed);
    }
    call.reply.count(removed);
    Ok(())
}

pub fn card(call: &mut Call<'_>) -> Done {
    call.reply.count(call.keys.read(KEY)?.set().map_or(0, SortedSet::len));
    Ok(())
}

pub fn score(call: &mut Call<'_>) -> Done {
    let key = call.keys.read(KEY)?;
    call.reply.score_or_null(key.set().and_then(|set| set.score(call.args[2])));
    Ok(())
}

pub fn scores(call: &mut Call<'_>) -> Done {
    let (key, members) = (call.keys.read(KEY)?, &call.args[2..]);
    call.reply.array(members.len());
    key.set()
        .unwrap_or(&SortedSet::default())
        .scores(members, |score| call.reply.score_or_null(score));
    Ok(())
}

pub fn rank(call: &mut Call<'_>, direction: Direction) -> Done {
    let with_score = match call.args[3..] {
        [] => false,
        [word] if dialect(call) != Dialect::Redis70 => {
            is(word, "WITHSCORE").then_some(true).ok_or(SYNTAX)?
        }
        _ => {
            return Err(format!(
                "ERR wrong number of arguments for '{}' command",
                syntax::name_of(call.args)
            )
            .into());
        }
    };
    let key = call.keys.read(KEY)?;
    let found = key.set().and_then(|set| {
        let (rank, score) = set.rank(call.args[2])?;
        Some((if direction == Direction::Forward { rank } else { set.len() - 1 - rank }, score))
    });
    match (found, with_score) {
        (None, false) => call.reply.null(),
        (None, true) => call.reply.null_array(),
        (Some((rank, _)), false) => call.reply.count(rank),
        (Some((rank, score)), true) => {
            call.reply.array(2);
            call.reply.count(rank);
            call.reply.score(score);
        }
    }
    Ok(())
}
