//! Reading, counting, storing and removing ranges.

use super::syntax::range::{self, By, Form, Query};
use super::{Done, KEY, Shape, dialect, refused};
use crate::call::Call;
use sorted_set::{MemberList, Range, Selection, SortedSet};

pub fn read(call: &mut Call<'_>, form: Form) -> Done {
    reply_with(call, &range::parse(&call.args[2..], form, dialect(call))?)
}

pub fn read_prefix(call: &mut Call<'_>) -> Done {
    let (query, is_by_score) = range::parse_prefix(&call.args[2..])?;
    if !is_by_score {
        return reply_with(call, &query);
    }
    let (key, Range { direction, offset, limit, .. }) =
        (call.keys.read_for(KEY, true)?, query.range);
    let members = key.set().map_or_else(Selection::empty, |set| {
        set.prefix_by_score(call.args[2], direction, offset, limit)
    });
    Shape::new(query.with_scores, &mut call.reply).list(&mut call.reply, members);
    Ok(())
}

fn reply_with(call: &mut Call<'_>, query: &Query<'_>) -> Done {
    let key = call.keys.read_for(KEY, query.range.is_by_member())?;
    if query.needs_key && key.set().is_none() {
        call.reply.null_array();
        return Ok(());
    }
    let members = key.set().map_or_else(Selection::empty, |set| set.select(&query.range));
    Shape::new(query.with_scores, &mut call.reply).list(&mut call.reply, members);
    Ok(())
}

pub fn count(call: &mut Call<'_>, by: By) -> Done {
    let range = Range::new(range::bounds(by, call.args[2], call.args[3])?);
    let key = call.keys.read_for(KEY, range.is_by_member())?;
    call.reply.count(key.set().map_or(0, |set| set.count(&range)));
    Ok(())
}

pub fn store(call: &mut Call<'_>) -> Done {
    let query = range::parse(&call.args[3..], Form::Store, dialect(call))?;
    let members = call.keys.read_for(2, query.range.is_by_member())?.set().map(|set| {
        let mut members = MemberList::keeping(set.codec());
        members.extend(set.select(&query.range));
        members
    });
    let set = SortedSet::from_list(members.unwrap_or_default(), &call.keys.settings(KEY))
        .map_err(refused)?;
    super::store(call, set, c"zrangestore");
    Ok(())
}

pub fn remove(call: &mut Call<'_>, by: By) -> Done {
    let range = Range::new(range::bounds(by, call.args[2], call.args[3])?);
    let settings = call.keys.settings(KEY);
    let mut key = call.keys.write_for(KEY, range.is_by_member())?;
    let removed = key.set_mut().map_or(0, |mut set| set.remove_range(&range, &settings));
    if removed > 0 {
        key.commit(match by {
            By::Rank => c"zremrangebyrank",
            By::Score => c"zremrangebyscore",
            By::Lex => c"zremrangebylex",
        });
        call.replicate(removed);
    }
    call.reply.count(removed);
    Ok(())
}
