"""P07 and PA7 (section 1, 2.13, 2.14): each session's host name and port, and its backups'."""

import re
from collections.abc import Iterator

from protocols.records import RecordError, Values, in_record
from protocols.taifex.systems import SystemType
from protocols.text import Text

_LINE = re.compile(
    r"(?P<host>(?P<broker>[a-z][a-z0-9]{6})(?:\.test)?\.session(?P<session_id>\d{1,5})"
    r"\.(?P<protocol>[a-z][a-z0-9]{0,15}?)(?:bak(?P<backup>\d{1,2}))?\.(?P<market>fut|opt)\.taifex1?)"
    r"\.?\s*[,;:\s]\s*(?P<port>\d{1,5})[,;]*",
    re.ASCII,
)
_HEADER = "connection_svr_name"


def records(data: bytes, system_type: int | None = None) -> Iterator[Values]:
    """`backup` is 0 for a primary. Given a system, a line that names another is refused."""
    lines = (
        line.replace('"', "").strip().lower() for line in data.decode("latin-1").rstrip("\x1a").splitlines()
    )
    for number, line in enumerate((each for each in lines if each.strip(",; \t") and _HEADER not in each), 1):
        try:
            yield _read(line, system_type)
        except RecordError as error:
            raise in_record(number, error.text) from None


def _read(line: str, system_type: int | None) -> Values:
    if not (match := _LINE.fullmatch(line)) or not 0 < int(match["port"]) <= 0xFFFF:
        example = "f123456.session1.tmp.fut.taifex,10016"
        raise RecordError(Text("%(found)s is not like %(example)s.", found=ascii(line[:80]), example=example))
    if system_type and SystemType(system_type).is_futures != (match["market"] == "fut"):
        raise RecordError(
            Text("%(host)s is not in system %(system)s.", host=match["host"], system=system_type)
        )
    return {
        "broker": match["broker"].upper(),
        "session_id": int(match["session_id"]),
        "protocol": match["protocol"],
        "backup": int(match["backup"] or 0),
        "host": match["host"],
        "port": int(match["port"]),
    }
