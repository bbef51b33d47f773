"""How the tool words what it has to say."""

import sys

from tqdm import tqdm


class Failure(Exception):
    """Ends the run. Its text says what is wrong, and what to do about it."""


def note(text: str) -> None:
    tqdm.write(text, sys.stderr)


def shown(key: bytes) -> str:
    text = key.decode(errors="backslashreplace")
    return text if text.isprintable() else repr(key)[2:-1]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
