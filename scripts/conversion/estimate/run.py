"""`--estimate`, from start to end. The user's servers are only read."""

import tempfile
from pathlib import Path

from tqdm import tqdm

from ..fleet import Fleet
from ..messages import note, shown
from ..node import Node
from ..scratch import Programs, scratch_server
from .report import Finding, report
from .survey import survey
from .trial import SCRATCH_OPTIONS, Trial

FLAT_MEMBERS, FLAT_BYTES = "cuckootrie.max-flat-members", "cuckootrie.max-flat-member-bytes"
# Each with the native limit that it should follow, its default and its maximum.
FLAT_LIMITS = {
    FLAT_MEMBERS: ("zset-max-listpack-entries", 128, 4096),
    FLAT_BYTES: ("zset-max-listpack-value", 64, 255),
}


def estimate(fleet: Fleet, pattern: bytes, programs: Programs, takes_geo: bool) -> None:
    release = _release(fleet.entry)
    program, module = programs.find_server(release.startswith("Valkey")), programs.find_module()
    limits = _flat_limits(fleet.entry)
    options = ["--loadmodule", str(module)]
    for name, value in (SCRATCH_OPTIONS | limits | _native_limits(fleet.entry)).items():
        options += [f"--{name}", str(value)]
    with (
        tempfile.TemporaryDirectory(prefix="convert-") as folder,
        scratch_server(program, Path(folder), options) as scratch,
    ):
        if _release(scratch) != release:
            note(
                f"warning: the server is {release} and the scratch server {_release(scratch)}, so "
                "the bytes now can be off by a quarter. Name the same program with --server"
            )
        trial, strata = Trial(scratch, _release(scratch) == release), survey(fleet, pattern)
        all_bytes = sum(stratum.rough_bytes for stratum in strata.values())
        findings = [
            Finding(kind, stratum, trial.sizes(stratum, stratum.rough_bytes / all_bytes))
            for kind, stratum in tqdm(strata.items(), "Sampling", leave=False, disable=None)
        ]
    if not findings:
        return note(f"No native sorted set matches {shown(pattern)}.")
    settings = [f"loadmodule {module}", "propagation-error-behavior panic-on-replicas"]
    report(findings, pattern, takes_geo, settings + [f"{name} {it}" for name, it in limits.items()])


def _release(node: Node) -> str:
    info = node.info("server")
    name = "Valkey" if "valkey_version" in info else "Redis"
    return f"{name} {info[f'{name.lower()}_version'].rpartition('.')[0]}"


def _numbers(node: Node, *configs: str) -> dict[str, int]:
    """Those that the server has, and will tell."""
    words = node.ask("CONFIG", "GET", *configs) or []
    return {name.decode(): int(it) for name, it in zip(words[::2], words[1::2], strict=True)}


def _native_limits(node: Node) -> dict[str, int]:
    return _numbers(node, *(native for native, _, _ in FLAT_LIMITS.values()))


def _flat_limits(node: Node) -> dict[str, int]:
    """Those that should differ from their defaults."""
    own, native, limits = _numbers(node, *FLAT_LIMITS), _native_limits(node), {}
    for name, (native_name, default, maximum) in FLAT_LIMITS.items():
        if own.get(name, default) != default:
            limits[name] = own[name]
        elif native.get(native_name, default) > default:
            limits[name] = min(native[native_name], maximum)
    return limits
