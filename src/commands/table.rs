//! Every command: its native twin, name, arity, flags, keys, documentation and handler.

use super::params::*;
use super::syntax::algebra::Operation::{Difference, Intersection, Union};
use super::syntax::algebra::Output;
use super::syntax::expiry::TimeForm;
use super::syntax::range::Form::Fixed;
use super::syntax::range::{By, Form};
use super::{
    algebra, convert, deadlines, generic, info, moves, point, pop, range, sample, scan, sort, take,
};
use crate::dispatch::{Row, row};
use crate::ffi::Access::{
    Delete, Measure, Overwrite, Read, ReadAndDelete, ReadAndUpdate, Route, Update,
};
use crate::ffi::Keys::{AllButLast, At, Counted, InOptions};
use crate::ffi::{Command, Keys, server};
use crate::services::take_over;
use sorted_set::Direction::{Forward, Reverse};

const READ: &str = "readonly";
const READ_FAST: &str = "readonly fast";
const READ_RANDOM: &str = "readonly random";
const WRITE: &str = "write";
const WRITE_FAST: &str = "write fast";
const GROW: &str = "write deny-oom";
const GROW_FAST: &str = "write deny-oom fast";
const BLOCK: &str = "write blocking";
const BLOCK_FAST: &str = "write blocking fast";
const GROW_BLOCK: &str = "write deny-oom blocking";
const READ_FAST_RANDOM: &str = "readonly fast random";

const MOVED_KEYS: &[Keys] = &[At(1, ReadAndDelete), At(2, Update)];

const SCORE: Command = Command {
    name: c"ct.score",
    arity: 3,
    flags: READ_FAST,
    keys: &[At(1, Read)],
    summary: c"Returns a member's score.",
    complexity: c"O(log N)",
    params: &[KEY, MEMBER],
};

const MSCORE: Command = Command {
    name: c"ct.mscore",
    arity: -3,
    flags: READ_FAST,
    keys: &[At(1, Read)],
    summary: c"Returns the scores of members, looked up together.",
    complexity: c"O(log N) for each member",
    params: &[KEY, MEMBERS],
};

const EXPIRE: Command = Command {
    name: c"ct.expire",
    arity: -6,
    flags: WRITE_FAST,
    keys: &[At(1, Update)],
    summary: c"Gives members a deadline.",
    complexity: c"O(log N) for each member",
    params: &[KEY, SECONDS, IF_DEADLINE, COUNTED_MEMBERS],
};

const TTL: Command = Command {
    name: c"ct.ttl",
    arity: -5,
    flags: READ_FAST_RANDOM,
    keys: &[At(1, Read)],
    summary: c"Returns the time that members have left.",
    complexity: c"O(log N) for each member",
    params: &[KEY, COUNTED_MEMBERS],
};

const EXPIRETIME: Command = Command {
    name: c"ct.expiretime",
    flags: READ_FAST,
    summary: c"Returns members' deadlines.",
    ..TTL
};

fn has_moves() -> bool {
    server::is_redis_from(8, 12)
}

#[rustfmt::skip]
pub static TABLE: &[Row] = &[
    row!(c"zadd", Command {
        name: c"ct.add", arity: -4, flags: GROW_FAST, keys: &[At(1, Update)],
        summary: c"Adds members or changes their scores.",
        complexity: c"O(log N) for each member",
        params: &[KEY, CONDITION, COMPARISON, CH, INCR, KEEP, LIFETIME, SCORED_MEMBERS],
    }, |call| point::add(call, false)),
    row!(c"zincrby", Command {
        name: c"ct.incrby", arity: 4, flags: GROW_FAST, keys: &[At(1, ReadAndUpdate)],
        summary: c"Adds to a member's score.",
        complexity: c"O(log N)",
        params: &[KEY, INCREMENT, MEMBER],
    }, |call| point::add(call, true)),
    row!(c"zrem", Command {
        name: c"ct.rem", arity: -3, flags: WRITE_FAST, keys: &[At(1, Delete)],
        summary: c"Removes members.",
        complexity: c"O(log N) for each member",
        params: &[KEY, MEMBERS],
    }, point::remove),
    row!(c"zcard", Command {
        name: c"ct.card", arity: 2, flags: READ_FAST, keys: &[At(1, Measure)],
        summary: c"Returns the number of members.",
        complexity: c"O(1)",
        params: &[KEY],
    }, point::card),
    row!(c"zscore", SCORE, point::score),
    row!(Command { name: c"ct.get", ..SCORE }, point::score),
    row!(c"zmscore", MSCORE, point::scores),
    row!(Command { name: c"ct.mget", ..MSCORE }, point::scores),
    row!(c"zrank", Command {
        name: c"ct.rank", arity: -3, flags: READ_FAST, keys: &[At(1, Read)],
        summary: c"Returns a member's rank, counted from the lowest score.",
        complexity: c"O(log N)",
        params: &[KEY, MEMBER, WITHSCORE],
    }, |call| point::rank(call, Forward)),
    row!(c"zrevrank", Command {
        name: c"ct.revrank", arity: -3, flags: READ_FAST, keys: &[At(1, Read)],
        summary: c"Returns a member's rank, counted from the highest score.",
        complexity: c"O(log N)",
        params: &[KEY, MEMBER, WITHSCORE],
    }, |call| point::rank(call, Reverse)),
    row!(c"zrange", Command {
        name: c"ct.range", arity: -4, flags: READ, keys: &[At(1, Read)],
        summary: c"Returns members by rank, by score or by name.",
        complexity: c"O(log N + M) for M members returned",
        params: &[KEY, START, STOP, BY, REV, LIMIT, WITHSCORES, XX],
    }, |call| range::read(call, Form::Open)),
    row!(c"zrevrange", Command {
        name: c"ct.revrange", arity: -4, flags: READ, keys: &[At(1, Read)],
        summary: c"Returns members by rank, highest score first.",
        complexity: c"O(log N + M) for M members returned",
        params: &[KEY, START, STOP, WITHSCORES, XX],
    }, |call| range::read(call, Fixed(By::Rank, Reverse))),
    row!(c"zrangebyscore", Command {
        name: c"ct.rangebyscore", arity: -4, flags: READ, keys: &[At(1, Read)],
        summary: c"Returns members by score, lowest first.",
        complexity: c"O(log N + M) for M members returned",
        params: &[KEY, MIN, MAX, WITHSCORES, LIMIT, XX],
    }, |call| range::read(call, Fixed(By::Score, Forward))),
    row!(c"zrevrangebyscore", Command {
        name: c"ct.revrangebyscore", arity: -4, flags: READ, keys: &[At(1, Read)],
        summary: c"Returns members by score, highest first.",
        complexity: c"O(log N + M) for M members returned",
        params: &[KEY, MAX, MIN, WITHSCORES, LIMIT, XX],
    }, |call| range::read(call, Fixed(By::Score, Reverse))),
    row!(c"zrangebylex", Command {
        name: c"ct.rangebylex", arity: -4, flags: READ, keys: &[At(1, Read)],
        summary: c"Returns members by name, ascending.",
        complexity: c"O(log N + M) for M members returned",
        params: &[KEY, MIN, MAX, LIMIT, WITHSCORES, XX],
    }, |call| range::read(call, Fixed(By::Lex, Forward))),
    row!(c"zrevrangebylex", Command {
        name: c"ct.revrangebylex", arity: -4, flags: READ, keys: &[At(1, Read)],
        summary: c"Returns members by name, descending.",
        complexity: c"O(log N + M) for M members returned",
        params: &[KEY, MAX, MIN, LIMIT, WITHSCORES, XX],
    }, |call| range::read(call, Fixed(By::Lex, Reverse))),
    row!(Command {
        name: c"ct.prefix", arity: -3, flags: READ, keys: &[At(1, Read)],
        summary: c"Returns the members that start with a prefix, by name or by score.",
        complexity: c"O(log N + M) for M members returned",
        params: &[KEY, PREFIX, BYSCORE, REV, LIMIT, WITHSCORES],
    }, range::read_prefix),
    row!(c"zrangestore", Command {
        name: c"ct.rangestore", arity: -5, flags: GROW, keys: &[At(1, Overwrite), At(2, Read)],
        summary: c"Stores a range in another key.",
        complexity: c"O(log N + M log M) for M members stored",
        params: &[DESTINATION, SOURCE, START, STOP, BY, REV, LIMIT],
    }, range::store),
    row!(c"zcount", Command {
        name: c"ct.count", arity: 4, flags: READ_FAST, keys: &[At(1, Read)],
        summary: c"Counts the members between two scores.",
        complexity: c"O(log N)",
        params: &[KEY, MIN, MAX],
    }, |call| range::count(call, By::Score)),
    row!(c"zlexcount", Command {
        name: c"ct.lexcount", arity: 4, flags: READ_FAST, keys: &[At(1, Read)],
        summary: c"Counts the members between two names.",
        complexity: c"O(log N)",
        params: &[KEY, MIN, MAX],
    }, |call| range::count(call, By::Lex)),
    row!(c"zremrangebyrank", Command {
        name: c"ct.remrangebyrank", arity: 4, flags: WRITE, keys: &[At(1, Delete)],
        summary: c"Removes the members between two ranks.",
        complexity: c"O((M + 1) log N) for M members removed",
        params: &[KEY, START, STOP],
    }, |call| range::remove(call, By::Rank)),
    row!(c"zremrangebyscore", Command {
        name: c"ct.remrangebyscore", arity: 4, flags: WRITE, keys: &[At(1, Delete)],
        summary: c"Removes the members between two scores.",
        complexity: c"O((M + 1) log N) for M members removed",
        params: &[KEY, MIN, MAX],
    }, |call| range::remove(call, By::Score)),
    row!(c"zremrangebylex", Command {
        name: c"ct.remrangebylex", arity: 4, flags: WRITE, keys: &[At(1, Delete)],
        summary: c"Removes the members between two names.",
        complexity: c"O((M + 1) log N) for M members removed",
        params: &[KEY, MIN, MAX],
    }, |call| range::remove(call, By::Lex)),
    row!(c"zpopmin", Command {
        name: c"ct.popmin", arity: -2, flags: WRITE_FAST, keys: &[At(1, ReadAndDelete)],
        summary: c"Removes and returns the members with the lowest scores.",
        complexity: c"O(log N) for each member",
        params: &[KEY, BARE_COUNT],
    }, |call| pop::pop(call, Forward)),
    row!(c"zpopmax", Command {
        name: c"ct.popmax", arity: -2, flags: WRITE_FAST, keys: &[At(1, ReadAndDelete)],
        summary: c"Removes and returns the members with the highest scores.",
        complexity: c"O(log N) for each member",
        params: &[KEY, BARE_COUNT],
    }, |call| pop::pop(call, Reverse)),
    row!(c"zmpop", Command {
        name: c"ct.mpop", arity: -4, flags: WRITE, keys: &[Counted(1, ReadAndDelete)],
        summary: c"Pops from the first of the keys that exists.",
        complexity: c"O(log N) for each member",
        params: &[NUMKEYS, KEYS, SIDE, NAMED_COUNT],
    }, pop::multi_pop),
    row!(c"bzpopmin", Command {
        name: c"ct.bpopmin", arity: -3, flags: BLOCK_FAST, keys: &[AllButLast(ReadAndDelete)],
        summary: c"Pops the lowest member of the first key that exists, or waits for one.",
        complexity: c"O(log N)",
        params: &[KEYS, TIMEOUT],
    }, |call| pop::blocking_pop(call, Forward)),
    row!(c"bzpopmax", Command {
        name: c"ct.bpopmax", arity: -3, flags: BLOCK_FAST, keys: &[AllButLast(ReadAndDelete)],
        summary: c"Pops the highest member of the first key that exists, or waits for one.",
        complexity: c"O(log N)",
        params: &[KEYS, TIMEOUT],
    }, |call| pop::blocking_pop(call, Reverse)),
    row!(c"bzmpop", Command {
        name: c"ct.bmpop", arity: -5, flags: BLOCK, keys: &[Counted(2, ReadAndDelete)],
        summary: c"Pops from the first of the keys that exists, or waits for one.",
        complexity: c"O(log N) for each member",
        params: &[TIMEOUT, NUMKEYS, KEYS, SIDE, NAMED_COUNT],
    }, pop::blocking_multi_pop),
    row!(Command {
        name: c"ct.bpopdue", arity: -5, flags: BLOCK, keys: &[Counted(2, ReadAndDelete)],
        summary: c"Pops members whose scores, as Unix times, have come, or waits for one.",
        complexity: c"O(log N) for each member",
        params: &[TIMEOUT, NUMKEYS, KEYS, UNIT, NAMED_COUNT],
    }, pop::blocking_pop_due),
    row!(Command {
        name: c"ct.popbyscore", arity: -4, flags: WRITE, keys: &[At(1, ReadAndDelete)],
        summary: c"Removes and returns the members between two scores.",
        complexity: c"O((M + 1) log N) for M members removed",
        params: &[KEY, MIN, MAX, REV, NAMED_COUNT],
    }, take::pop_by_score),
    row!(Command {
        name: c"ct.movebyscore", arity: -5, flags: GROW, keys: MOVED_KEYS,
        summary: c"Moves the members between two scores to another set.",
        complexity: c"O((M + 1) log N) for M members moved",
        params: &[MOVED_FROM, MOVED_TO, MIN, MAX, NAMED_COUNT, NEW_SCORE],
    }, take::move_by_score),
    row!(c"zmove", Command {
        name: c"ct.move", arity: -4, flags: GROW, keys: MOVED_KEYS,
        summary: c"Moves the lowest or highest members, or those between two scores, to another set.",
        complexity: c"O((M + 1) log N) for M members moved",
        params: &[MOVED_FROM, MOVED_TO, SELECTION, NAMED_COUNT],
    }, moves::move_range).native_where(has_moves),
    row!(c"bzmove", Command {
        name: c"ct.bmove", arity: -5, flags: GROW_BLOCK, keys: MOVED_KEYS,
        summary: c"Moves the lowest or highest members to another set, or waits for one.",
        complexity: c"O(log N) for each member",
        params: &[MOVED_FROM, MOVED_TO, SIDE, TIMEOUT, NAMED_COUNT],
    }, moves::move_or_block).native_where(has_moves),
    row!(c"zmovemember", Command {
        name: c"ct.movemember", arity: -6, flags: GROW, keys: MOVED_KEYS,
        summary: c"Moves the named members to another set.",
        complexity: c"O(log N) for each member",
        params: &[MOVED_FROM, MOVED_TO, CONDITION, COUNTED_MEMBERS],
    }, moves::move_named).native_where(has_moves),
    row!(EXPIRE, |call| deadlines::expire(call, TimeForm::SECONDS)),
    row!(Command {
        name: c"ct.pexpire", params: &[KEY, MILLISECONDS, IF_DEADLINE, COUNTED_MEMBERS], ..EXPIRE
    }, |call| deadlines::expire(call, TimeForm::MILLISECONDS)),
    row!(Command {
        name: c"ct.expireat", params: &[KEY, UNIX_SECONDS, IF_DEADLINE, COUNTED_MEMBERS], ..EXPIRE
    }, |call| deadlines::expire(call, TimeForm::UNIX_SECONDS)),
    row!(Command {
        name: c"ct.pexpireat", params: &[KEY, UNIX_MILLISECONDS, IF_DEADLINE, COUNTED_MEMBERS], ..EXPIRE
    }, |call| deadlines::expire(call, TimeForm::UNIX_MILLISECONDS)),
    row!(TTL, |call| deadlines::read(call, TimeForm::SECONDS)),
    row!(Command { name: c"ct.pttl", ..TTL }, |call| deadlines::read(call, TimeForm::MILLISECONDS)),
    row!(EXPIRETIME, |call| deadlines::read(call, TimeForm::UNIX_SECONDS)),
    row!(Command { name: c"ct.pexpiretime", ..EXPIRETIME }, |call| deadlines::read(call, TimeForm::UNIX_MILLISECONDS)),
    row!(Command {
        name: c"ct.persist", arity: -5, flags: WRITE_FAST, keys: &[At(1, Update)],
        summary: c"Removes members' deadlines.",
        complexity: c"O(log N) for each member",
        params: &[KEY, COUNTED_MEMBERS],
    }, deadlines::persist),
    row!(c"zrandmember", Command {
        name: c"ct.randmember", arity: -2, flags: READ_RANDOM, keys: &[At(1, Read)],
        summary: c"Returns members chosen uniformly at random.",
        complexity: c"O(log N) for each member",
        params: &[KEY, SAMPLE],
    }, sample::random_members),
    row!(c"zscan", Command {
        name: c"ct.scan", arity: -3, flags: READ_RANDOM, keys: &[At(1, Read)],
        summary: c"Iterates over members and scores with a cursor.",
        complexity: c"O(log N + count)",
        params: &[KEY, CURSOR, MATCH, NAMED_COUNT, NOSCORES],
    }, scan::scan),
    row!(c"zunion", Command {
        name: c"ct.union", arity: -3, flags: READ, keys: &[Counted(1, Read)],
        summary: c"Returns the union of sets.",
        complexity: c"O(T log T) for T members in all inputs",
        params: &[NUMKEYS, KEYS, WEIGHTS, AGGREGATE, REV, LIMIT, WITHSCORES],
    }, |call| algebra::combine(call, Union, Output::Reply)),
    row!(c"zunionstore", Command {
        name: c"ct.unionstore", arity: -4, flags: GROW, keys: &[At(1, Overwrite), Counted(2, Read)],
        summary: c"Stores the union of sets.",
        complexity: c"O(T log T) for T members in all inputs",
        params: &[DESTINATION, NUMKEYS, SOURCES, WEIGHTS, AGGREGATE],
    }, |call| algebra::combine(call, Union, Output::Store)),
    row!(c"zinter", Command {
        name: c"ct.inter", arity: -3, flags: READ, keys: &[Counted(1, Read)],
        summary: c"Returns the intersection of sets.",
        complexity: c"O(K S log N) for K inputs, the smallest with S members",
        params: &[NUMKEYS, KEYS, WEIGHTS, AGGREGATE, REV, LIMIT, WITHSCORES],
    }, |call| algebra::combine(call, Intersection, Output::Reply)),
    row!(c"zinterstore", Command {
        name: c"ct.interstore", arity: -4, flags: GROW, keys: &[At(1, Overwrite), Counted(2, Read)],
        summary: c"Stores the intersection of sets.",
        complexity: c"O(K S log N) for K inputs, the smallest with S members",
        params: &[DESTINATION, NUMKEYS, SOURCES, WEIGHTS, AGGREGATE],
    }, |call| algebra::combine(call, Intersection, Output::Store)),
    row!(c"zintercard", Command {
        name: c"ct.intercard", arity: -3, flags: READ, keys: &[Counted(1, Read)],
        summary: c"Counts the intersection of sets.",
        complexity: c"O(K S log N) for K inputs, the smallest with S members",
        params: &[NUMKEYS, KEYS, COUNT_LIMIT],
    }, |call| algebra::combine(call, Intersection, Output::Count)),
    row!(c"zdiff", Command {
        name: c"ct.diff", arity: -3, flags: READ, keys: &[Counted(1, Read)],
        summary: c"Returns the members of the first set that are in no other.",
        complexity: c"O(K F log N) for K inputs, the first with F members",
        params: &[NUMKEYS, KEYS, REV, LIMIT, WITHSCORES],
    }, |call| algebra::combine(call, Difference, Output::Reply)),
    row!(c"zdiffstore", Command {
        name: c"ct.diffstore", arity: -4, flags: GROW, keys: &[At(1, Overwrite), Counted(2, Read)],
        summary: c"Stores the members of the first set that are in no other.",
        complexity: c"O(K F log N) for K inputs, the first with F members",
        params: &[DESTINATION, NUMKEYS, SOURCES],
    }, |call| algebra::combine(call, Difference, Output::Store)),
    row!(Command {
        name: c"ct.import", arity: -2, flags: GROW, keys: &[At(1, Update)],
        summary: c"Turns a native sorted set into a cuckooset in place.",
        complexity: c"O(N log N)",
        params: &[KEY, ASYNC],
    }, convert::import),
    row!(Command {
        name: c"ct.export", arity: -2, flags: GROW, keys: &[At(1, Update)],
        summary: c"Turns a cuckooset into a native sorted set in place.",
        complexity: c"O(N log N)",
        params: &[KEY, ASYNC],
    }, convert::export),
    row!(Command {
        name: c"ct.info", arity: 2, flags: READ, keys: &[At(1, Measure)],
        summary: c"Describes a set's encoding and memory.",
        complexity: c"O(S) for S shards of about 1,000 members",
        params: &[KEY],
    }, info::info),
    row!(only c"type", Command {
        name: c"type", arity: 2, flags: READ_FAST, keys: &[At(1, Measure)],
        summary: c"Returns a key's type, which is zset for a cuckooset.",
        complexity: c"O(1)",
        params: &[KEY],
    }, generic::type_of).in_families("keyspace"),
    row!(only c"scan", Command {
        name: c"scan", arity: -2, flags: READ_RANDOM, keys: &[],
        summary: c"Iterates over sorted sets, native or taken over.",
        complexity: c"O(count)",
        params: &[CURSOR, MATCH, NAMED_COUNT, TYPE],
    }, take_over::scan_sorted_sets).in_families("keyspace"),
    row!(only c"clusterscan", Command {
        name: c"clusterscan", arity: -2, flags: READ_RANDOM, keys: &[At(1, Route)],
        summary: c"Iterates over a Cluster's sorted sets, native or taken over.",
        complexity: c"O(count)",
        params: &[CLUSTER_CURSOR, MATCH, NAMED_COUNT, TYPE, SLOT],
    }, take_over::scan_sorted_sets).in_families("keyspace").native_where(|| server::is_valkey_from(9, 1)),
    row!(only c"sort", Command {
        name: c"sort", arity: -2, flags: GROW, keys: &[At(1, Read), InOptions],
        summary: c"Sorts members, by themselves or by other keys, and may store a list.",
        complexity: c"O(N + M log M) for M members up to the end of the page",
        params: &[KEY, BY_PATTERN, LIMIT, GET_PATTERN, ORDER, ALPHA, STORE],
    }, |call| sort::sort(call, true)).in_families("set sortedset list"),
    row!(only c"sort_ro", Command {
        name: c"sort_ro", arity: -2, flags: READ, keys: &[At(1, Read), InOptions],
        summary: c"Sorts members, by themselves or by other keys.",
        complexity: c"O(N + M log M) for M members up to the end of the page",
        params: &[KEY, BY_PATTERN, LIMIT, GET_PATTERN, ORDER, ALPHA],
    }, |call| sort::sort(call, false)).in_families("set sortedset list"),
];
