"""The parts of convert.py. `cli` is the way in."""
