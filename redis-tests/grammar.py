"""Commands made from the syntax that the module registers, so that a new row needs no test."""

from wire import plain
from workload import Key

VALUES = {
    b"integer": [0, 1, 1, 2, -2],
    b"double": [1, 2.5],
    b"string": ["a", "b", 0, 2, -1, "-", "+", "[b", "*", "zset"],
}
# None of these can be read as a timeout.
JUNK = ["", "x", "-1", "nan", "(", "1.5x", "LIMIT", "options/1"]


class Count(int):
    """The number of keys that follow."""


def tokens(arguments):
    """Every keyword in a list of arguments from COMMAND DOCS."""
    found = {argument[b"token"].decode().upper() for argument in arguments if b"token" in argument}
    return found.union(*(tokens(argument.get(b"arguments", [])) for argument in arguments))


class Row:
    """A row of the command table under one spelling. `wire` speaks RESP3."""

    def __init__(self, wire, registered, docs):
        self.name = registered.removeprefix("cuckootrie.").upper()
        self.is_own = self.name.startswith("CT.")
        self.arguments = docs[b"arguments"]
        _, _, flags, *_, tips, _, _ = plain(wire("COMMAND", "INFO", registered))[0]
        self.writes, self.is_random = b"write" in flags, b"nondeterministic_output" in tips
        self.twin = self.name.replace("CT.B", "BZ").replace("CT.", "Z")
        twin_docs = [*plain(wire("COMMAND", "DOCS", self.twin)).values()]
        if not twin_docs:
            self.twin = None
        self.extensions = tokens(self.arguments) - tokens(
            twin_docs[0][b"arguments"] if twin_docs else []
        )

    def attempt(self, rng):
        """Arguments that follow the syntax, though their values may not go together."""
        repeats, keys = rng.randint(1, 3), iter(range(99))

        def words(argument):
            kind, name, flags = argument[b"type"], argument[b"name"], argument.get(b"flags", [])
            if b"optional" in flags and rng.random() < 0.6:
                return
            if b"token" in argument:
                yield argument[b"token"].decode()
            for _ in range(repeats if b"multiple" in flags else 1):
                if kind == b"key":
                    yield Key(next(keys))
                elif kind == b"oneof":
                    yield from words(rng.choice(argument[b"arguments"]))
                elif kind == b"block":
                    for part in argument[b"arguments"]:
                        yield from words(part)
                elif name == b"destination":
                    yield Key(next(keys))
                elif name == b"numkeys":
                    yield Count(repeats)
                elif name == b"nummembers":
                    yield repeats
                elif name.endswith(b"seconds"):
                    # Nothing expires while a test runs, in any unit.
                    yield 4 * 10 ** (12 if b"milli" in name else 9)
                elif name == b"timeout":
                    yield 0.001
                elif kind != b"pure-token":
                    yield rng.choice(VALUES[kind])

        return [word for argument in self.arguments for word in words(argument)]

    def good(self, rng, wire):
        """Arguments that `wire`'s server, which is empty and stays so, takes without an error."""
        for _ in range(1000):
            arguments = self.attempt(rng)
            *_, outcome = wire.many([["MULTI"], [self.name, *arguments], ["FLUSHDB"], ["EXEC"]])
            if outcome[0] == "*" and outcome[1][0][0] != "-":
                return arguments
        raise AssertionError(f"found no good arguments for {self.name}")


def malformed(arguments, rng):
    """With a wrong count of keys, or an argument dropped, replaced or added."""
    arguments = list(arguments)
    counts = [at for at, word in enumerate(arguments) if isinstance(word, Count)]
    if counts and rng.random() < 0.5:
        arguments[counts[0]] = rng.choice([0, -1, "x", len(arguments), 2**63 - 1])
        return arguments
    keys = [at for at, word in enumerate(arguments) if isinstance(word, Key)]
    at = rng.randint(max(keys, default=-1) + 1, len(arguments))
    if at == len(arguments) and rng.random() < 0.4:
        return arguments[:-1]
    arguments[at : at + rng.randint(0, 1)] = [rng.choice(JUNK)]
    return arguments


def rows(wire):
    names = sorted(plain(wire("COMMAND", "LIST", "FILTERBY", "MODULE", "cuckootrie")))
    # It works only on a Cluster, and has a test of its own.
    names = [name for name in names if name != b"cuckootrie.clusterscan"]
    docs = plain(wire("COMMAND", "DOCS", *names))
    return [Row(wire, name.decode(), docs[name]) for name in names if b"arguments" in docs[name]]
