//! Setting, reading and removing members' deadlines.

use super::syntax::expiry::{self, Expire, TimeForm};
use super::{Done, KEY};
use crate::call::Call;
use crate::ffi::{OwnedString, Reply};
use sorted_set::persistence::aof;

// What is answered for each member.
const NO_SUCH_MEMBER: i64 = -2;
const NO_DEADLINE: i64 = -1;
const CONDITION_NOT_MET: i64 = 0;
const DONE: i64 = 1;
const REMOVED: i64 = 2;

pub fn expire(call: &mut Call<'_>, form: TimeForm) -> Done {
    let (context, now, settings) = (call.context(), call.keys.now(), call.keys.settings(KEY));
    let mut key = call.keys.write(KEY)?;
    let Expire { deadline, condition, members } = expiry::expire(call.args, form, now)?;
    // The primary has judged what it sends by its own clock.
    let removes = deadline <= now && !context.repeats_another_server(context.flags());
    let (mut codes, mut changed) = (vec![NO_SUCH_MEMBER; members.len()], Vec::new());
    if let Some(mut set) = key.set_mut() {
        for (&member, code) in members.iter().zip(&mut codes) {
            if set.score(member).is_none() {
                continue;
            } else if condition.is_some_and(|it| !it.holds(set.deadline(member), deadline)) {
                *code = CONDITION_NOT_MET;
                continue;
            } else if removes {
                set.remove_many(&[member], &settings);
            } else {
                set.set_deadline(member, Some(deadline), &settings);
            }
            *code = if removes { REMOVED } else { DONE };
            changed.push(OwnedString::new(member));
        }
    }
    if changed.is_empty() {
        drop(key);
    } else {
        let closed = key.close();
        let (name, members) = (&call.keys.names()[KEY..=KEY], OwnedString::as_strs(&changed));
        if removes {
            call.replicate_with(c"CT.REM", &[name, members].concat(), members.len());
        } else {
            let words = [deadline.to_string(), "MEMBERS".into(), members.len().to_string()];
            let words = words.map(|word| OwnedString::new(word.as_bytes()));
            let args = [name, OwnedString::as_strs(&words), members].concat();
            call.replicate_with(aof::SET_DEADLINES, &args, members.len());
        }
        call.keys.announce(KEY, closed, &[if removes { c"zrem" } else { c"zexpire" }]);
    }
    reply_with(&mut call.reply, codes.into_iter());
    Ok(())
}

pub fn persist(call: &mut Call<'_>) -> Done {
    let settings = call.keys.settings(KEY);
    let mut key = call.keys.write(KEY)?;
    let (members, mut set) = (expiry::members(call.args)?, key.set_mut());
    let persist = |&member: &&[u8]| match set.as_mut().filter(|set| set.score(member).is_some()) {
        None => NO_SUCH_MEMBER,
        Some(set) => {
            if set.set_deadline(member, None, &settings) {
                DONE
            } else {
                NO_DEADLINE
            }
        }
    };
    let codes: Vec<_> = members.iter().map(persist).collect();
    drop(set);
    if let changes @ 1.. = codes.iter().filter(|&&code| code == DONE).count() {
        key.commit(c"zpersist");
        call.replicate(changes);
    }
    reply_with(&mut call.reply, codes.into_iter());
    Ok(())
}

pub fn read(call: &mut Call<'_>, form: TimeForm) -> Done {
    let (key, now) = (call.keys.read(KEY)?, call.keys.now());
    let code = |member: &&[u8]| match key.set().map(|set| (set, set.deadline(member))) {
        Some((_, Some(deadline))) => form.show(deadline, now),
        Some((set, None)) if set.score(member).is_some() => NO_DEADLINE,
        _ => NO_SUCH_MEMBER,
    };
    reply_with(&mut call.reply, expiry::members(call.args)?.iter().map(code));
    Ok(())
}

fn reply_with(reply: &mut Reply<'_>, codes: impl ExactSizeIterator<Item = i64>) {
    reply.array(codes.len());
    codes.for_each(|code| reply.integer(code));
}
