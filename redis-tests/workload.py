"""Random commands, written without their Z or CT. prefix, and helpers that fill sets."""

import random

AWKWARD = [b"", b"\0", b"\0\0", b"a", b"a\0", b"ab", b"\xff", b"\xff\xff", b"10", b"x" * 300]
SCORES = [0, 1, 2, 3, -1, 1.5, 0.1, "inf", "-inf", "+inf", 1e15, 1e17, 2**53, "1e308", "5e-324"]
JUNK = [
    *["", " 1", "1 ", "nan", "1e999", "1e-999", "abc", "(", "[", "((1", "1.5", "+1", "01", "-1"],
    *["0", "2", ".5", "5.", "1e", "infinity", "INF", 2**63, 2**63 - 1, -(2**63), "1\0", "-", "+"],
    *["LIMIT", "WITHSCORES", "BYSCORE", "REV", "NX", "XX", "GT", "LT", "CH", "INCR", "COUNT"],
    *["WEIGHTS", "AGGREGATE", "MIN", "max", "0x10", "0x1p-2", "( 1", "1e-320"],
]


class Key(str):
    """A key of the type under test, which each side of a comparison has its own copy of."""


def counter(number):
    return b"key:%012d" % number


def fill(server, key, numbers, score=lambda number: 0, command="CT.ADD"):
    numbers = list(numbers)
    for start in range(0, len(numbers), 5000):
        pairs = [(score(number), counter(number)) for number in numbers[start : start + 5000]]
        server(command, key, *(part for pair in pairs for part in pair))


def spell(command, prefix, key_prefix=""):
    name, *arguments = command
    name = (prefix + name).replace("ZB", "BZ")
    return [name, *(key_prefix + a if isinstance(a, Key) else a for a in arguments)]


class Workload:
    def __init__(self, seed, members, equal_scores=False, foreign_keys=()):
        self.rng = random.Random(seed)
        self.members = AWKWARD + [counter(number) for number in range(members)]
        self.equal_scores = equal_scores
        self.counts_inputs = False
        self.keys = [Key(name) for name in "abc"]
        self.foreign_keys = list(foreign_keys)

    def pick(self, *choices):
        return self.rng.choice(choices)

    def maybe(self, *words, chance=0.3):
        return list(words) if self.rng.random() < chance else []

    def key(self):
        return self.pick(*self.keys * 10, Key("missing"), *self.foreign_keys[:1])

    def member(self):
        # Long members keep a set from being flat, so they are rare.
        member = self.rng.choice(self.members)
        return member if len(member) < 64 or self.rng.random() < 0.1 else b"a"

    def some_members(self):
        return [self.member() for _ in range(self.pick(1, 1, 2, 5, 40))]

    def score(self):
        if self.equal_scores:
            return 7
        return self.pick(self.rng.choice(SCORES), self.rng.randrange(5), self.rng.uniform(-9, 9))

    def bounds(self, by):
        if by == "RANK":
            reach = self.pick(3, 30, len(self.members))
            return [self.rng.randint(-reach, reach) for _ in range(2)]
        if by == "SCORE":
            ends = [self.pick(self.score(), self.score(), "-inf", "inf") for _ in range(2)]
            return [self.pick("", "(") + str(end) for end in ends]
        ends = [self.pick(b"[", b"(") + self.member() for _ in range(2)]
        return [self.pick(end, end, end, b"-", b"+") for end in ends]

    def by(self):
        # Native lex ranges are undefined once scores differ.
        return self.pick("RANK", "SCORE", *["LEX"] * 2 * self.equal_scores)

    def limit(self):
        offset, count = self.pick(0, 0, 1, 7, 200, -1), self.pick(0, 1, 10, 150, -1, -5)
        return self.maybe("LIMIT", offset, count, chance=0.6)

    def add(self):
        flags = [flag for flag in ["NX", "XX", "GT", "LT", "CH"] if self.rng.random() < 0.12]
        pairs = [part for member in self.some_members() for part in (self.score(), member)]
        return ["ADD", self.pick(*self.keys), *flags, *pairs]

    def increment(self):
        if self.equal_scores:
            return self.add()
        name, flags = self.pick(("INCRBY", []), ("ADD", ["INCR", self.pick("XX", "GT", "NX")]))
        return [name, self.key(), *flags, self.score(), self.member()]

    def point(self):
        name = self.pick("SCORE", "RANK", "REVRANK", "MSCORE", "REM", "CARD")
        members = self.some_members() if name in ("MSCORE", "REM") else [self.member()]
        return [name, self.key(), *members * (name != "CARD")]

    def read_range(self):
        by = self.by()
        options = self.limit() * (by != "RANK")
        scores = self.maybe("WITHSCORES") * (by != "LEX")
        if self.rng.random() < 0.5:
            name = self.pick("", "REV") + "RANGE" + (f"BY{by}" if by != "RANK" else "")
            return [name, self.key(), *self.bounds(by), *options, *scores]
        options += [f"BY{by}"] * (by != "RANK") + self.maybe("REV")
        if self.rng.random() < 0.1:
            return ["RANGESTORE", self.pick(*self.keys[1:]), self.key(), *self.bounds(by), *options]
        return ["RANGE", self.key(), *self.bounds(by), *options, *scores]

    def count_or_remove_range(self):
        by = self.by()
        if by == "RANK" or self.rng.random() < 0.2:
            return [f"REMRANGEBY{by}", self.pick(*self.keys[1:] * 9, self.key()), *self.bounds(by)]
        return ["LEXCOUNT" if by == "LEX" else "COUNT", self.key(), *self.bounds(by)]

    def pop(self):
        side, keys = self.pick("MIN", "MAX"), [self.key() for _ in range(self.pick(1, 2))]
        multi = [len(keys), *keys, side, *self.maybe("COUNT", self.pick(1, 3, 20))]
        return self.pick(
            [f"POP{side}", keys[0], *self.maybe(self.pick(0, 1, 4), chance=0.5)],
            [f"BPOP{side}", *keys, 0.001],
            ["MPOP", *multi],
            ["BMPOP", 0.001, *multi],
        )

    def algebra(self):
        name = self.pick("UNION", "INTER", "DIFF")
        sources = [self.key(), *self.foreign_keys[1:] * (not self.equal_scores)]
        keys = [self.pick(self.key(), *sources) for _ in range(self.pick(1, 2, 2, 3))]
        options = []
        if name != "DIFF":
            weights = [self.pick(1, 2, 0.5, 0, "inf") for _ in keys]
            options += self.maybe("WEIGHTS", *weights) * (not self.equal_scores)
            kinds = ["MIN", "MAX"] + ["SUM", *["COUNT"] * self.counts_inputs] * (
                not self.equal_scores
            )
            options += self.maybe("AGGREGATE", self.pick(*kinds), chance=0.5 + self.equal_scores)
        return self.pick(
            [name, len(keys), *keys, *options, *self.maybe("WITHSCORES", chance=0.8)],
            [f"{name}STORE", self.pick(*self.keys[1:]), len(keys), *keys, *options],
            ["INTERCARD", len(keys), *keys, *self.maybe("LIMIT", self.pick(0, 1, 70))],
        )

    def command(self):
        makers = [self.add] * 8 + [self.increment, self.point, self.read_range] * 3
        return self.pick(*makers, self.count_or_remove_range, self.pop, self.algebra)()

    def addition(self):
        """A command, or an option, that native sets lack."""
        own, count = self.pick(*self.keys), self.maybe("COUNT", self.pick(1, 3, 40), chance=0.8)
        page = [*self.maybe("REV"), *self.limit(), *self.maybe("WITHSCORES")]
        keys = [self.key() for _ in range(self.pick(1, 2, 3))]
        cap = [self.pick("KEEPMAX", "KEEPMIN"), self.pick(0, 1, 9, 150, 150, 2000, 2000, 2000)]
        new_score, scores = self.maybe("SCORE", self.score()), self.bounds("SCORE")
        return self.pick(
            ["PREFIX", self.key(), self.member()[: self.pick(0, 1, 13, 14, 15)], "BYSCORE", *page],
            ["POPBYSCORE", self.key(), *scores, *self.maybe("REV"), *count],
            ["MOVEBYSCORE", self.key(), self.key(), *scores, *count, *new_score],
            ["BPOPDUE", 0.001, len(keys), *keys, self.pick("SECONDS", "MILLISECONDS"), *count],
            ["ADD", own, *cap, *self.pick(self.add()[2:], ["INCR", self.score(), self.member()])],
            [self.pick("UNION", "INTER", "DIFF"), len(keys), *keys, *page],
        )

    def command_or_addition(self):
        return self.addition() if self.rng.random() < 0.2 else self.command()

    def mangled(self, command=None):
        """A command with one argument after its keys dropped, replaced or added."""
        command = command or self.command()
        keys = [i for i, argument in enumerate(command) if isinstance(argument, Key)]
        keys += [i for i, argument in enumerate(command) if argument in self.foreign_keys]
        at = self.rng.randint(max(keys) + 1, len(command))
        command[at : at + self.pick(0, 1)] = self.maybe(self.rng.choice(JUNK), chance=0.8)
        return command
