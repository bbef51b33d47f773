#!/usr/bin/env python3
"""Estimates what cuckoosets would save, converts sorted sets to them, and converts them back."""

import sys

try:
    from conversion.cli import main
except ModuleNotFoundError as missing:
    if missing.name not in ("redis", "tqdm"):
        raise
    sys.exit("error: this needs two packages: pip install 'redis>=6' tqdm")

if __name__ == "__main__":
    main()
