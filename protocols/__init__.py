"""Codecs and state machines: bytes in, events out. No I/O, no clock, no Django."""
