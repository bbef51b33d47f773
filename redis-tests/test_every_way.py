"""Every row of the command table, with good and malformed arguments, through each way in, on each
kind of server, beside a server without the module."""

import os
import random
import re

import pytest
from grammar import malformed, rows
from lone_node import node_options, set_migrating, wait_until_up
from redis.crc import key_slot
from test_differential import (
    differs_on_purpose,
    in_script,
    in_transaction,
    is_listed_difference,
    normal,
)
from test_take_over import FUNCTIONS, in_function
from wire import Wire
from workload import Key

ROUNDS = int(os.environ.get("CT_ROUNDS", "2"))
# In the same order by score and by name, so that native lex ranges are defined.
MEMBERS = [1, "a", 2, "b", 3, "c"]
REDIRECT = re.compile(r"MOVED|ASK|TRYAGAIN|CROSSSLOT|non local key|same slot|rehashing")


def after_deleting_a_key(command):
    """A slot that is migrating admits a transaction by the keys that it has at the start."""
    keys = [word for word in command if isinstance(word, Key)]
    return [["MULTI"], ["DEL", *(keys[:1] or ["{b}"])], command, ["EXEC"]]


SCRIPTS = [in_script, in_function]
WAYS = [lambda command: [command], in_transaction, after_deleting_a_key, *SCRIPTS]


class Case:
    """One command, with keys of its own."""

    def __init__(self, number, row, arguments, is_malformed, way, rng):
        self.row, self.is_malformed, self.way, self.holdings = row, is_malformed, way, {}
        kinds = ["ours"] * 5 + ["native"] * (0 if row.is_own else 4) + ["missing", "string"]

        def key(index):
            tag = rng.choice("b" * 18 + "ac")
            name = Key(f"{{{tag}}}{rng.choice('tttn')}:{number}:{index}")
            kind = "missing" if tag == "a" else rng.choice(kinds)
            is_out_of_reach = kind == "ours" and "}n" in name and not row.is_own
            self.holdings[name] = "native" if is_out_of_reach else kind
            return name

        self.arguments = [key(word) if isinstance(word, Key) else word for word in arguments]
        self.command = [row.name, *self.arguments]

    def __repr__(self):
        return f"{self.way(self.command)} on {self.holdings}"

    def setup(self, has_module):
        for key, kind in self.holdings.items():
            if kind == "string":
                yield ["SET", key, 1]
            elif kind != "missing":
                yield ["CT.ADD" if kind == "ours" and has_module else "ZADD", key, *MEMBERS]

    def keys(self, wire):
        kind, keys = wire("COMMAND", "GETKEYS", *self.command)
        return [Key(key.decode()) for _, key in keys] if kind == "*" else [*self.holdings]

    def has_twin(self, flavour):
        if not self.row.is_own:
            return True
        bare = [self.row.name.removeprefix("CT."), *self.arguments]
        # Redis 7.0 bars its own blocking pops from scripts.
        is_barred = flavour == "redis" and bare[0].startswith("BPOP") and self.way in SCRIPTS
        is_extended = self.row.extensions & set(self.arguments) or differs_on_purpose(bare, flavour)
        return self.row.twin is not None and not is_extended and not is_barred

    def has_many_right_replies(self):
        # No key of weights exists, and a native SORT leaves such ties in its hash table's order.
        has_ties = self.row.name.startswith("SORT") and {"BY", "*", "ALPHA"} <= {*self.arguments}
        return self.row.is_random or has_ties

    def run(self, wire, command):
        return normal(("*", wire.many(self.way(command))))

    def contents(self, wire):
        keys = [key for key in self.holdings if "{a}" not in key]
        reads = [[["TYPE", key], ["ZRANGE", key, 0, -1, "WITHSCORES"]] for key in keys]
        return wire.many(sum(reads, []))


def generate(server, kind):
    rng, wire = random.Random(kind), Wire(server, 3)
    # I/O threads that spin make each round trip slow on a busy machine.
    rounds = max(ROUNDS // 2, 1) if "threads" in kind else ROUNDS
    cases = []
    for row in rows(wire):
        for way in WAYS * rounds:
            good = row.good(rng, wire)
            for arguments in [good, malformed(good, rng)]:
                cases.append(Case(len(cases), row, arguments, arguments is not good, way, rng))
    return cases


def outline(reply):
    """Only which replies are errors."""
    kind, content = reply
    is_any_error = kind == "-" or isinstance(content, list) and "('-'," in str(content)
    return [*map(outline, content)] if is_any_error and kind != "-" else is_any_error


def fill(server, cases, has_module):
    wire = Wire(server)
    server("FUNCTION", "LOAD", FUNCTIONS)
    for start in range(0, len(cases), 20):
        commands = [
            command for case in cases[start : start + 20] for command in case.setup(has_module)
        ]
        assert not outline(("*", wire.many(commands)))


@pytest.mark.parametrize(
    "kind", ["standalone", "threads", "replica", "node", "migrating", "migrating threads"]
)
def test_every_row(start, tmp_path, kind):
    is_node = "node" in kind or "migrating" in kind

    def start_one(name, *options, **settings):
        options += (*(node_options(tmp_path, name) * is_node), "--hz", 500)
        return start(*options, **settings)

    primaries = [
        start_one("ours", "--appendonly", "yes", threaded="threads" in kind),
        start_one("native", loads_module=False),
    ]
    # What has no native twin must answer as it does on a server with nothing special about it.
    simple = start("--hz", 500)
    cases, flavour = generate(simple, kind), simple.flavour
    assert len({case.row.name for case in cases}) >= 80
    if is_node:
        wait_until_up(*primaries)
    for server, has_module in zip([*primaries, simple], [True, False, True], strict=True):
        fill(server, cases, has_module)
    servers = primaries
    if kind == "replica":
        servers = [start().follow(primaries[0]), start(loads_module=False).follow(primaries[1])]
    servers[0].client.config_set("cuckootrie.take-over", "{?}t:*")
    for server in servers * ("migrating" in kind):
        set_migrating(server)

    ours, native, plainly = (Wire(server, 2 + len(kind) % 2) for server in [*servers, simple])
    to_check, wrong = [], []
    for case in cases:
        keys = case.keys(plainly)
        if is_listed_difference(case.command, flavour):
            continue
        # A node learns of a SORT's destination only when it runs, and will not check the options
        # of one whose key has left a migrating slot.
        is_sort = case.row.name.startswith("SORT")
        if is_sort and is_node and ("STORE" in case.command or case.way is after_deleting_a_key):
            continue
        if flavour == "valkey":
            # Valkey 9.1.0 has two faults of its own. After a script has mixed slots it refuses the
            # commands of later scripts. With I/O threads a native command with no key kills it.
            mixes_slots = len({key_slot(key.encode()) for key in keys}) > 1
            if (
                is_node
                and case.way in SCRIPTS
                and mixes_slots
                or "threads" in kind
                and not case.arguments
            ):
                continue
        found = case.run(ours, case.command)
        if case.has_twin(flavour):
            reference, expected = native, case.run(native, [case.row.twin, *case.arguments])
        else:
            # A native command on the same keys shows whether the server lets it in.
            like = ["UNLINK" if case.row.writes else "EXISTS", *keys]
            reference, expected = None, case.run(native, like)
            if not outline(expected):
                reference, expected = plainly, case.run(plainly, case.command)
        is_redirected = REDIRECT.search(str([found, expected]))
        if case.is_malformed and (is_redirected or not reference):
            # Which of two faults is reported may differ.
            is_right, reference = bool(outline(found)) == bool(outline(expected)), None
        elif case.has_many_right_replies() or is_redirected and case.way in SCRIPTS:
            is_right = outline(found) == outline(expected)
        else:
            is_right = found == expected
        wrong += [f"{case}\n  {found}\n  {expected}"] * (not is_right)
        to_check += [(case, reference)] * bool(reference)
    assert not wrong, f"{len(wrong)} differ:\n" + "\n".join(wrong[:6])

    for server in servers * ("migrating" in kind):
        set_migrating(server, False)
    for server in [servers[0], simple]:
        server.client.config_set("cuckootrie.take-over", "*")
    for case, reference in to_check:
        assert case.contents(ours) == case.contents(reference), case
    digest = primaries[0].digest()
    primaries[0]("DEBUG", "LOADAOF")
    assert primaries[0].digest() == digest
