//! Taking the members between two scores, for the client or for another set.

use super::syntax::take;
use super::{Done, KEY, Shape, pop, refused};
use crate::call::Call;
use crate::ffi::Reply;
use sorted_set::{Direction, MAX_MEMBERS, MemberList, Refusal, Selection};

const DESTINATION: usize = 2;

pub fn pop_by_score(call: &mut Call<'_>) -> Done {
    let range = take::pop_by_score(call.args)?;
    let settings = call.keys.settings(KEY);
    let (mut key, mut taken) = (call.keys.write(KEY)?, MemberList::default());
    if let Some(mut set) = key.set_mut() {
        set.take_range(&range, &settings, |members| taken.extend(members));
    }
    if !taken.is_empty() {
        key.commit(pop::event(range.direction));
        call.replicate(taken.len());
    }
    reply_with(&mut call.reply, &taken);
    Ok(())
}

pub fn move_by_score(call: &mut Call<'_>) -> Done {
    let (range, new_score) = take::move_by_score(call.args)?;
    let is_in_place = call.args[KEY] == call.args[DESTINATION];
    let [from, to] = [KEY, DESTINATION].map(|index| call.keys.settings(index));
    let room = MAX_MEMBERS - call.keys.write(DESTINATION)?.set().map_or(0, |set| set.len());
    let mut source = call.keys.write(KEY)?;
    let moved: MemberList =
        source.set().map_or_else(Selection::empty, |set| set.select(&range)).collect();
    if moved.len() > room && !is_in_place {
        return Err(refused(Refusal::TooManyMembers).into());
    }
    if moved.is_empty() {
        call.reply.array(0);
        return Ok(());
    }
    let deadlines = source.deadlines_of(&moved);
    // In place only scores change, so the key never goes away, and keeps its expiry.
    let (removed, mut destination) = if is_in_place {
        (0, source)
    } else {
        let removed = source.set_mut().map_or(0, |mut set| set.remove_range(&range, &from));
        source.commit(pop::event(Direction::Forward));
        (removed, call.keys.write(DESTINATION)?)
    };
    let members: Vec<_> =
        moved.iter().map(|(member, score)| (new_score.unwrap_or(score), member)).collect();
    let changed = destination.put(&members, &deadlines, &to);
    if changed > 0 {
        destination.commit(c"zadd");
    } else {
        drop(destination);
    }
    if removed + changed > 0 {
        call.replicate(removed + changed);
    }
    reply_with(&mut call.reply, &moved);
    Ok(())
}

fn reply_with(reply: &mut Reply<'_>, members: &MemberList) {
    Shape::new(true, reply)
        .list(reply, members.iter().map(|(member, score)| (member.into(), score)));
}
