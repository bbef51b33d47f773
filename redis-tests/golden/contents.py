"""What the golden files hold. Neither they nor this may change once a format is released."""

import base64
import hashlib
from uuid import UUID

SETS = {
    "small": {b"": float("-inf"), b"\0": 0.0, b"a": 0.1, b"ab": 0.1, b"\xff": float("inf")},
    "equal": {b"word:%d" % number: 7.0 for number in range(300)},
    "large": {b"key:%012d" % (number * 7): number // 3 / 8 for number in range(4200)},
    "long": {b"x" * 70_000 + b"a": 5e-324, b"x" * 70_000 + b"b": -1e308, b"y": 2.0**53},
}


def digest(number):
    return hashlib.sha256(b"%d" % number).digest()


def job(number):
    """JSON with a byte that no table has."""
    name = str(UUID(bytes=digest(number)[:16]))
    name = (name.upper() if number % 2 else name).encode()
    return b'{"job":%d,"class":"a much repeated name","id":"%s"}%c' % (number, name, number % 256)


def hex_digits(number):
    return (b"%X" if number % 2 else b"%x") % (int.from_bytes(digest(number)) >> number % 64)


# These are large enough to be packed, with every kind of run.
V2_SETS = SETS | {
    "large": {job(n): 1.76e12 + 7 * n for n in range(1500)},
    "hashes": {hex_digits(n): n / 7 - 100 for n in range(1500)},
    "tokens": {base64.urlsafe_b64encode(2 * digest(n))[:64]: 1.0 for n in range(1500)},
    "keys": {base64.b64encode(2 * digest(n))[:63]: 1.0 for n in range(1500)},
}

# Saved with every key taken over, so those with different scores are in score order. The set
# "asked" had been asked by name.
V3_SETS = V2_SETS | {
    "ids": {b"%d" % (n * 7919 % 100_003): float(n % 11) for n in range(700)},
    "asked": {b"name %d" % n: float(-n) for n in range(700)},
}

# The same sets, in which these members expire, as Unix times in milliseconds.
V4_DEADLINES = {
    "small": {b"": 2**46 - 1, b"ab": 4 * 10**12},
    "large": {job(n): 4 * 10**12 + n // 2 for n in range(0, 1500, 3)},
    "equal": {b"word:%d" % number: 4 * 10**12 for number in range(300)},
}
