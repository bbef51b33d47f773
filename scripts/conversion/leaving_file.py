"""`--leave-file`: a backup with native sets in place of its cuckoosets.

A scratch server loads the file and saves it again. So every other type is read by the program that
defines it, whatever its version.
"""

import os
import re
import tempfile
from pathlib import Path

from . import listing
from .converting import Tally, Way, convert_all
from .messages import Failure, counted, note
from .node import Node
from .scratch import DidNotStart, Programs, scratch_server

HEADER = re.compile(rb"REDIS\d{4}|VALKEY\d{3}")
HEADER_BYTES = 9
# The last opcode, which a checksum follows.
END, TRAILER_BYTES = 0xFF, 9
# A server refuses a file with more databases than it has, and saves none that is empty.
DATABASES = 4096


def leave_file(source: Path, target: Path, programs: Programs, other_modules: list[Path]) -> None:
    header = _header_if_whole(source)
    if os.path.lexists(target):
        raise Failure(f"{target} exists already; name a new file")
    if not target.parent.is_dir():
        raise Failure(f"{target.parent} is not a folder")
    program = programs.find_server(prefers_valkey=header.startswith("VALKEY"))
    ours = ["--loadmodule", str(programs.find_module())]
    options = ["--databases", str(DATABASES)]
    options += [word for path in other_modules for word in ("--loadmodule", str(path.resolve()))]
    # Beside the target, so that it appears whole or not at all.
    with tempfile.TemporaryDirectory(prefix=".convert-", dir=target.parent) as name:
        folder = Path(name)
        dump = folder / "dump.rdb"
        with scratch_server(program, folder, options + ours) as server:
            server.call("SAVE")
        _check_format(header, _header_if_whole(dump), program, is_named=bool(programs.server))
        # A save replaces the link, and leaves the source alone.
        dump.unlink()
        dump.symlink_to(source.resolve())
        try:
            with scratch_server(program, folder, options + ours) as server:
                expired = int(server.info("persistence")["rdb_last_load_keys_expired"])
                converted = _export_all(server)
                server.call("SAVE")
        except DidNotStart as failure:
            raise Failure(
                f"{source} does not load. It is damaged, or needs another --server, or a module "
                f"that --also-load can name. {program} said:{failure.last_words}"
            ) from failure
        with scratch_server(program, folder, options) as server:
            keys = sum(server.in_database(db).call("DBSIZE") for db in server.databases())
        dump.chmod(source.stat().st_mode & 0o666)
        dump.rename(target)
    print(f"Wrote {target}: {counted(keys, 'key')}, with {counted(converted, 'set')} made native.")
    if expired:
        print(f"Left out {counted(expired, 'key')} whose time had passed, as any load does.")


def _header_if_whole(path: Path) -> str:
    with path.open("rb") as file:
        header, size = file.read(HEADER_BYTES), file.seek(0, os.SEEK_END)
        if not HEADER.fullmatch(header):
            raise Failure(f"{path} is not an RDB file. If it is compressed, unpack it first")
        file.seek(size - TRAILER_BYTES)
        if file.read(1)[0] != END:
            raise Failure(f"{path} is cut off, or has something after its end, as an AOF has")
    return header.decode()


def _check_format(given: str, written: str, program: str, is_named: bool) -> None:
    if given == written:
        return
    difference = f"the file's format is {given}, and {program} writes {written}"
    if not is_named:
        raise Failure(f"{difference}. Name the server that is to load the result with --server")
    note(f"warning: {difference}")


def _export_all(server: Node) -> int:
    databases, tally = [server.in_database(db) for db in server.databases()], Tally()
    sets = [each for db in databases for each in listing.cuckoosets(db, b"*")]
    convert_all(lambda: sets, Way(goes_back=True, at_once=True), tally, rounds=1)
    if failures := tally.failures():
        each = "".join(f"\n  {name}: {why}" for name, why in failures.items())
        raise Failure(
            f"nothing was written, since these sets cannot be made native:{each}\n"
            "Load the file in a server with the module, change them there, and save it again"
        )
    return tally.converted
