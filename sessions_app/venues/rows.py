"""Checks that a file's records pass before they become a table's rows."""

from collections.abc import Iterable, Iterator

from protocols.records import Values, in_record
from protocols.text import Text

MAX_NUMBER = 0xFFFF
BATCH = 2000


def unique(records: Iterable[Values], *keys: str) -> Iterator[Values]:
    seen: set[tuple[str, object]] = set()
    for number, record in enumerate(records, 1):
        for key in keys:
            if (key, record[key]) in seen:
                raise in_record(
                    number,
                    Text("%(field)s %(value)s is in an earlier record too.", field=key, value=record[key]),
                )
            seen.add((key, record[key]))
        for key in record.keys() & {"id", "pseq"}:
            if record[key] is None or record[key] > MAX_NUMBER:
                raise in_record(number, Text("%(field)s must be a number up to 65535.", field=key))
        yield record
