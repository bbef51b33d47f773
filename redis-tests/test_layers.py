"""The module's imports run one way: down its layers, and in no circle within a folder."""

import graphlib
import re
from collections import defaultdict
from pathlib import Path

import pytest

SOURCE = Path(__file__).parent.parent / "src"
LAYERS = ["setup", "commands", "dispatch", "services", "call", "store", "ffi", "glob"]


def read(folder):
    """Each module's code without comments, by its path."""
    modules = {}
    for file in folder.rglob("*.rs"):
        path = file.relative_to(folder).with_suffix("").parts
        path = path[:-1] if path[-1] in ("mod", "lib") else path
        code = file.read_text().split("#[cfg(test)]\nmod ")[0]
        modules[path] = re.sub(r"//.*", "", code)
    return modules


def paths_in(code):
    """Every path with `::` in it, with the groups of a `use` spread out."""
    group = re.compile(r"((?:\w+::)+)\{([^{}]*)\}")
    while group.search(code):
        code = group.sub(lambda m: ",".join(m[1] + part.strip() for part in m[2].split(",")), code)
    return [tuple(path.split("::")) for path in re.findall(r"\w+(?:::\w+)+", code)]


def module_named(modules, start, path):
    """The module that a path leads to, following re-exports."""
    if path[0] == "crate":
        return module_named(modules, (), path[1:])
    if path[0] == "super":
        return module_named(modules, start[:-1], path[1:])
    if (*start, path[0]) in modules:
        child = (*start, path[0])
        return module_named(modules, child, path[1:]) if path[1:] else child
    for line in re.findall(r"\buse [^;]*;", modules[start]):
        for used in paths_in(line):
            if used[-1] == path[0] and (*start, used[0]) in modules:
                return module_named(modules, start, used)
    return start


def imports(modules):
    for module, code in modules.items():
        for path in paths_in(re.sub(r"\bpub(\(\w+\))? use [^;]*;", "", code)):
            if module and (path[0] in ("crate", "super") or (*module, path[0]) in modules):
                yield module, module_named(modules, module, path)


def faults(modules):
    found, folders = set(), defaultdict(lambda: defaultdict(set))
    for user, used in imports(modules):
        if used and LAYERS.index(used[0]) < LAYERS.index(user[0]):
            found.add(f"{'/'.join(user)} climbs to {'/'.join(used)}")
        elif user != used:
            depth = next(n for n in range(len(user) + 1) if user[: n + 1] != used[: n + 1])
            folders[user[:depth]][user[: depth + 1]].add(used[: depth + 1])
    for folder, graph in folders.items():
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            found.add(f"a circle in {'/'.join(folder)}: {sorted(set(error.args[1]))}")
    # A method added to another layer's type would hide an import.
    for module, code in modules.items():
        layer = "\n".join(text for other, text in modules.items() if other[:1] == module[:1])
        for name in re.findall(r"^impl(?:<[^>]*>)? (\w+)(?:<[^>]*>)? \{", code, re.MULTILINE):
            if not re.search(rf"\b(struct|enum) {name}\b", layer):
                found.add(f"{'/'.join(module)} extends {name}")
    return found


def test_the_layers_hold():
    modules = read(SOURCE)
    assert {module[0] for module in modules if module} == set(LAYERS)
    assert faults(modules) == set()


@pytest.mark.parametrize(
    ("module", "line", "fault"),
    [
        (("store", "place"), "use crate::{ffi::Str, services::threads};", "climbs to services"),
        (("ffi", "key"), "fn f() { super::super::store::hooks::get() }", "climbs to store/hooks"),
        (("services", "threads"), "use super::workers::Workload;", "a circle in services"),
        (("ffi", "thread"), "use super::Context;", "a circle in ffi"),
        (("services", "slots"), "impl Call<'_> {}", "extends Call"),
    ],
)
def test_a_breach_is_found(module, line, fault):
    modules = read(SOURCE)
    modules[module] += "\n" + line
    assert any(fault in found for found in faults(modules))


def test_unsafe_stays_in_its_place():
    allowed = {path for path, code in read(SOURCE).items() if "allow(unsafe_code)" in code}
    assert {path for path in allowed if path[0] != "ffi"} == {("commands", "syntax", "strtod")}
