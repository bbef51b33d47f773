//! The parts of syntax that the table's documentation is made of.

use crate::ffi::Param;

pub const KEY: Param = Param::key(c"key", 0);
pub const KEYS: Param = KEY.repeated();
pub const DESTINATION: Param = Param::key(c"destination", 0);
pub const SOURCE: Param = Param::key(c"key", 1);
pub const SOURCES: Param = SOURCE.repeated();
pub const MOVED_FROM: Param = Param::key(c"source", 0);
pub const MOVED_TO: Param = Param::key(c"destination", 1);
pub const NUMKEYS: Param = Param::integer(c"numkeys");

pub const MEMBER: Param = Param::text(c"member");
pub const MEMBERS: Param = MEMBER.repeated();
pub const SCORED_MEMBERS: Param =
    Param::group(c"data", &[Param::float(c"score"), MEMBER]).repeated();
pub const CONDITION: Param =
    Param::one_of(c"condition", &[Param::word(c"NX"), Param::word(c"XX")]).optional();
pub const COMPARISON: Param =
    Param::one_of(c"comparison", &[Param::word(c"GT"), Param::word(c"LT")]).optional();
pub const CH: Param = Param::word(c"CH").optional();
pub const INCR: Param = Param::word(c"INCR").optional();
pub const KEEP: Param = Param::one_of(
    c"keep",
    &[Param::integer(c"n").after(c"KEEPMAX"), Param::integer(c"n").after(c"KEEPMIN")],
)
.optional();
pub const LIFETIME: Param = Param::one_of(
    c"lifetime",
    &[
        SECONDS.after(c"EX"),
        MILLISECONDS.after(c"PX"),
        UNIX_SECONDS.after(c"EXAT"),
        UNIX_MILLISECONDS.after(c"PXAT"),
        Param::word(c"KEEPTTL"),
    ],
)
.optional();
pub const SECONDS: Param = Param::integer(c"seconds");
pub const MILLISECONDS: Param = Param::integer(c"milliseconds");
pub const UNIX_SECONDS: Param = Param::integer(c"unix-seconds");
pub const UNIX_MILLISECONDS: Param = Param::integer(c"unix-milliseconds");
pub const IF_DEADLINE: Param = Param::one_of(
    c"condition",
    &[Param::word(c"NX"), Param::word(c"XX"), Param::word(c"GT"), Param::word(c"LT")],
)
.optional();
pub const COUNTED_MEMBERS: Param =
    Param::group(c"members", &[Param::integer(c"nummembers"), MEMBERS]).after(c"MEMBERS");
pub const INCREMENT: Param = Param::float(c"increment");

pub const MIN: Param = Param::text(c"min");
pub const MAX: Param = Param::text(c"max");
pub const START: Param = Param::text(c"start");
pub const STOP: Param = Param::text(c"stop");
pub const PREFIX: Param = Param::text(c"prefix");
pub const BY: Param =
    Param::one_of(c"by", &[Param::word(c"BYSCORE"), Param::word(c"BYLEX")]).optional();
pub const BYSCORE: Param = Param::word(c"BYSCORE").optional();
pub const REV: Param = Param::word(c"REV").optional();
pub const LIMIT: Param =
    Param::group(c"limit", &[Param::integer(c"offset"), COUNT]).after(c"LIMIT").optional();
pub const WITHSCORES: Param = Param::word(c"WITHSCORES").optional();
pub const XX: Param = Param::word(c"XX").optional();
pub const WITHSCORE: Param = Param::word(c"WITHSCORE").optional();

const COUNT: Param = Param::integer(c"count");
pub const BARE_COUNT: Param = COUNT.optional();
pub const NAMED_COUNT: Param = COUNT.after(c"COUNT").optional();
pub const SAMPLE: Param = Param::group(c"options", &[COUNT, WITHSCORES]).optional();
pub const SIDE: Param = Param::one_of(c"side", &[Param::word(c"MIN"), Param::word(c"MAX")]);
pub const SELECTION: Param = Param::one_of(
    c"selection",
    &[
        Param::word(c"MIN"),
        Param::word(c"MAX"),
        Param::group(c"range", &[MIN, MAX]).after(c"BYSCORE"),
    ],
);
pub const UNIT: Param =
    Param::one_of(c"unit", &[Param::word(c"SECONDS"), Param::word(c"MILLISECONDS")]);
pub const NEW_SCORE: Param = Param::float(c"score").after(c"SCORE").optional();
pub const TIMEOUT: Param = Param::float(c"timeout");
pub const ASYNC: Param = Param::word(c"ASYNC").optional();
pub const CURSOR: Param = Param::integer(c"cursor");
pub const MATCH: Param = Param::text(c"pattern").after(c"MATCH").optional();
pub const TYPE: Param = Param::text(c"type").after(c"TYPE").optional();
pub const CLUSTER_CURSOR: Param = Param::text(c"cursor");
pub const SLOT: Param = Param::integer(c"slot").after(c"SLOT").optional();
pub const NOSCORES: Param = Param::word(c"NOSCORES").optional();

pub const WEIGHTS: Param = Param::float(c"weight").after(c"WEIGHTS").repeated().optional();
pub const AGGREGATE: Param = Param::one_of(
    c"aggregate",
    &[Param::word(c"SUM"), Param::word(c"MIN"), Param::word(c"MAX"), Param::word(c"COUNT")],
)
.after(c"AGGREGATE")
.optional();
pub const COUNT_LIMIT: Param = Param::integer(c"limit").after(c"LIMIT").optional();

pub const BY_PATTERN: Param = Param::text(c"pattern").after(c"BY").optional();
pub const GET_PATTERN: Param = Param::text(c"pattern").after(c"GET").optional();
pub const ORDER: Param =
    Param::one_of(c"order", &[Param::word(c"ASC"), Param::word(c"DESC")]).optional();
pub const ALPHA: Param = Param::word(c"ALPHA").optional();
/// It has no key spec.
pub const STORE: Param = Param::text(c"destination").after(c"STORE").optional();
