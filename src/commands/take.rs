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
    let (taken_from, mut destination) = if is_in_place {
        (None, source)
    } else {
        _ = source.set_mut().map(|mut set| set.remove_range(&range, &from));
        (Some(source.close()), call.keys.write(DESTINATION)?)
    };
    let members: Vec<_> =
        moved.iter().map(|(member, score)| (new_score.unwrap_or(score), member)).collect();
    let changed = destination.put(&members, &deadlines, &to);
    let filled = Some(destination).filter(|_| changed > 0).map(|key| key.close());
    if let changes @ 1.. = changed + taken_from.as_ref().map_or(0, |_| moved.len()) {
        call.replicate(changes);
    }
    // Only now, so that no module that hears of one key can come between the two.
    taken_from
        .into_iter()
        .for_each(|it| call.keys.announce(KEY, it, &[pop::event(Direction::Forward)]));
    filled.into_iter().for_each(|it| call.keys.announce(DESTINATION, it, &[c"zadd"]));
    reply_with(&mut call.reply, &moved);
    Ok(())
}

fn reply_with(reply: &mut Reply<'_>, members: &MemberList) {
    Shape::new(true, reply)
        .list(reply, members.iter().map(|(member, score)| (member.into(), score)));
}
