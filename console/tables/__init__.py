"""Tables as spreadsheets save them: bytes to records, and back. No I/O and no Django, so it can be fuzzed."""
