"""What the golden files hold. Neither they nor this may change once a format is released."""

SETS = {
    "small": {b"": float("-inf"), b"\0": 0.0, b"a": 0.1, b"ab": 0.1, b"\xff": float("inf")},
    "equal": {b"word:%d" % number: 7.0 for number in range(300)},
    "large": {b"key:%012d" % (number * 7): number // 3 / 8 for number in range(4200)},
    "long": {b"x" * 70_000 + b"a": 5e-324, b"x" * 70_000 + b"b": -1e308, b"y": 2.0**53},
}
