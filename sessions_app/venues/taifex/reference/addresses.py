"""What P07, PA7 and P12 say of each session, what changed, and where our settings disagree."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.db.models import F, QuerySet
from django.utils import timezone

from console.locks import Lock
from console.models import Level
from protocols.records import Values
from protocols.taifex.systems import FIRM_CODE_LENGTH, SystemType
from protocols.text import Text
from sessions_app.lines.controls import announce_change, lock_in_order
from sessions_app.models import AddressList, Line
from sessions_app.venues.taifex.settings import TaifexSettings, taifex_lines

PRIMARIES, WITH_BACKUPS, OUR_ENDS = "P07", "PA7", "P12"
CODES = (PRIMARIES, WITH_BACKUPS, OUR_ENDS)
# Broker, session_id and protocol, to [host, port] for the primary and then the backups.
Table = dict[tuple[str, int, str], list[list[Any]]]


@dataclass(frozen=True)
class Difference:
    subject: str
    before: list[str]
    after: list[str]


class Disagreement(NamedTuple):
    line: Line
    text: Text
    can_connect: bool = False


def replace(code: str, system_type: int, records: Iterable[Values]) -> int:
    by_firm = defaultdict(list)
    for record in records:
        by_firm[record["broker"][:FIRM_CODE_LENGTH]].append(record)
    with Lock.CONFIGURATION.transaction():
        for firm, entries in by_firm.items():
            AddressList.objects.create(code=code, system_type=system_type, firm=firm, entries=entries)
        lock_in_order(lines := taifex_lines(system_type=system_type))
        for line in lines:
            before, line.listed = line.addresses, listed_for(line)
            has_moved = line.addresses != before
            Line.objects.filter(pk=line.pk).update(
                listed=line.listed, revision=F("revision") + int(line.addresses[:1] != before[:1])
            )
            if has_moved:
                text = Text(
                    "%(code)s gives it %(addresses)s.",
                    code=code,
                    addresses=", ".join(_shown(line.addresses)) or "–",
                )
                line.event(Level.INFO if line.addresses else Level.ERROR, text).save()
        announce_change()
    return sum(map(len, by_firm.values()))


def listed_for(line: Line) -> list[list[Any]]:
    return _table(_issues(TaifexSettings.of(line).system_type, line.broker[:FIRM_CODE_LENGTH])).get(
        _key(line), []
    )


def changes() -> list[Difference]:
    """Against the last earlier trading session's files or, with none, this session's first."""
    found = []
    for system_type, firm in sorted(set(AddressList.objects.values_list("system_type", "firm"))):
        issues, system = _issues(system_type, firm), SystemType(system_type)
        earlier = issues.filter(loaded_at__lt=system.session_start(timezone.now()))
        firsts = issues.order_by("code", "id").distinct("code").values("pk")
        before, after = _table(earlier if earlier.exists() else issues.filter(pk__in=firsts)), _table(issues)
        for key in sorted(before.keys() | after.keys()):
            if before.get(key) != after.get(key):
                subject = "{} · {} · session {} · {}".format(system_type, *key)
                found.append(Difference(subject, _shown(before.get(key, [])), _shown(after.get(key, []))))
    return found


def disagreements() -> list[tuple[Line, Text]]:
    return [(each.line, each.text) for each in compare()]


def compare() -> Iterator[Disagreement]:
    """Yield each way in which a line's settings differ from the exchange's files."""
    for line in taifex_lines():
        yield from (Disagreement(line, text) for text in (*_against_p07(line), *_against_p12(line)))
        ours, theirs = _shown(line.addresses), _shown(line.listed)
        if theirs[1:] and ours == theirs[:1]:
            text = Text("It has no backup, and PA7 has %(theirs)s.", theirs=", ".join(theirs[1:]))
            yield Disagreement(line, text, can_connect=True)


def _against_p07(line: Line) -> Iterator[Text]:
    if not _issues(TaifexSettings.of(line).system_type, line.broker[:FIRM_CODE_LENGTH]).exists():
        return
    if not line.listed:
        yield Text("P07 does not list this session for this protocol.")
        return
    ours, theirs = _shown(line.addresses), _shown(line.listed)
    if ours[0] != theirs[0] or (theirs[1:] and ours[1:] and not set(ours[1:]) <= set(theirs[1:])):
        yield Text(
            "It dials %(ours)s, and P07 has %(theirs)s.", ours=", ".join(ours), theirs=", ".join(theirs)
        )


def _against_p12(line: Line) -> Iterator[Text]:
    lists = AddressList.objects.filter(
        code=OUR_ENDS, system_type=TaifexSettings.of(line).system_type, firm=line.broker[:FIRM_CODE_LENGTH]
    )
    if not (latest := lists.last()):
        return
    entries = [each for each in latest.entries if (each["broker"], each["session_id"]) == _key(line)[:2]]
    if not entries:
        yield Text("P12 does not list this session.")
        return
    registered = [f"{_unpadded(each['ip'])}:{each['port'] or '*'}" for each in entries]
    if (ours := f"{line.source_ip or '*'}:{line.source_port or '*'}") not in registered:
        yield Text("It dials from %(ours)s, and P12 has %(theirs)s.", ours=ours, theirs=", ".join(registered))


def _unpadded(ip: str) -> str:
    return ".".join(part.lstrip("0") or "0" for part in ip.strip().split(".")) if ip.strip() else "*"


def _key(line: Line) -> tuple[str, int, str]:
    return line.broker, TaifexSettings.of(line).session_id, line.protocol.removeprefix("taifex-")


def _issues(system_type: int, firm: str) -> QuerySet[AddressList]:
    return AddressList.objects.filter(system_type=system_type, firm=firm).exclude(code=OUR_ENDS)


def _table(issues: QuerySet[AddressList]) -> Table:
    """Primaries from the newest of either file, and backups from the newest PA7."""
    newest, with_backups = issues.last(), issues.filter(code=WITH_BACKUPS).last()
    entries = [each for each in newest.entries if not each["backup"]] if newest else []
    entries += (
        sorted((each for each in with_backups.entries if each["backup"]), key=lambda each: each["backup"])
        if with_backups
        else []
    )
    table: Table = {}
    for each in entries:
        key = (each["broker"], each["session_id"], each["protocol"])
        if bool(each["backup"]) == (key in table):
            table.setdefault(key, []).append([each["host"], each["port"]])
    return table


def _shown(addresses: Iterable[Any]) -> list[str]:
    return [f"{host}:{port}" for host, port in addresses]
