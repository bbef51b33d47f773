"""A secondary index with paging, with redis-py. Usage: secondary_index.py [PORT]"""

import sys
from collections.abc import Iterator

import redis

INDEX = "example:users-by-city"
USERS = {1: "Oslo", 2: "Lima", 3: "Oslo", 4: "Osaka", 5: "Oslo", 6: "Oslo", 7: "Oslo"}

client = redis.Redis(port=int(sys.argv[1]) if len(sys.argv) > 1 else 6379, decode_responses=True)


def command(*words: str | int) -> list[str]:
    reply: list[str] = client.execute_command(*words)  # type: ignore[no-untyped-call]
    return reply


def pages(city: str, size: int) -> Iterator[list[int]]:
    """Each page starts after the last entry of the one before, so writes cannot shift it."""
    start, end = f"[{city}\0", f"({city}\1"
    while entries := command("CT.RANGE", INDEX, start, end, "LIMIT", 0, size):
        yield [int(entry.split("\0")[1]) for entry in entries]
        start = f"({entries[-1]}"


client.delete(INDEX)
for user, city in USERS.items():
    # The NUL ends the city, and the padding makes ids sort as numbers.
    command("CT.ADD", INDEX, 0, f"{city}\0{user:010}")

for number, users in enumerate(pages("Oslo", 2), start=1):
    print(f"Oslo, page {number}: {users}")
