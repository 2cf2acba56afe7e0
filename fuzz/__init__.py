"""Fuzzing of twlink's own parsers, from a checkout: `python -m fuzz [TARGET...] [--seconds N]`."""
