"""Codecs and state machines: bytes in, events out. No I/O, no clock, no Django."""

import twlink_aliases

twlink_aliases.install()
