"""The register as a table. A row adds or changes one account, and accounts that it does not name stay."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from console.access import Actor
from console.account_lists import spell
from console.models import AuditEntry
from console.tables.reading import Record
from risk_app.accounts import register, values
from risk_app.imports import files
from risk_app.imports.files import Checked, cell
from risk_app.models import Account

HEADER = ("broker", "account", "name", "investor_flag", "status")
# How many new accounts, and how many changed ones, a review lists. The audit trail names more.
SHOWN, AUDITED = 20, 1000
EXPORT_PAGE = 5000

_JOINED = """
    SELECT new.broker COLLATE "C" AS broker, new.number, old.id, old.name AS old_name,
        old.investor_flag AS old_flag, old.status AS old_status,
        coalesce(new.name, old.name, '') AS name,
        coalesce(new.investor_flag, old.investor_flag, '') AS investor_flag,
        coalesce(new.status, old.status, 'active') AS status
    FROM staged AS new LEFT JOIN risk_app_account AS old
        ON old.number = new.number AND old.broker = new.broker COLLATE "C"
"""
_DIFFERS = "(old_name, old_flag, old_status) IS DISTINCT FROM (name, investor_flag, status)"
_COUNTS = f"""
    SELECT old_status, status, count(*), count(*) FILTER (WHERE {_DIFFERS}),
        count(*) FILTER (WHERE old_name <> name), count(*) FILTER (WHERE old_flag <> investor_flag)
    FROM ({_JOINED}) AS joined GROUP BY 1, 2 ORDER BY 1, 2
"""
# Changes of status first, and then of flag, since they are what stops an order.
_FIRST_ROWS = f"""
    SELECT broker, number, old_name, old_flag, old_status, name, investor_flag, status
    FROM ({_JOINED}) AS joined
    WHERE {_DIFFERS} AND (id IS NULL) = %s
    ORDER BY old_status = status, old_flag = investor_flag, broker, number LIMIT %s
"""
_APPLY = f"""
    INSERT INTO risk_app_account (broker, number, name, investor_flag, status)
    SELECT broker, number, name, investor_flag, status FROM ({_JOINED}) AS joined WHERE {_DIFFERS}
    ORDER BY number, broker
    ON CONFLICT (number, broker) DO UPDATE
    SET name = excluded.name, investor_flag = excluded.investor_flag, status = excluded.status
"""


def _read_row(record: Record) -> tuple[Any, ...]:
    """An empty cell is None, which keeps the setting. A dash clears it."""

    def optional(key: str, *reader: Any) -> Any:
        if key not in record.cells:
            return None
        return "" if record.cells[key] in values.DASHES and key != "status" else cell(record, key, *reader)

    broker = cell(record, "broker", values.branch)[0]
    return (
        *(broker, cell(record, "account", values.number, broker), optional("name", values.name)),
        *(optional("investor_flag", values.investor_flag, broker), optional("status", values.status)),
    )


KIND = files.Kind(
    f"{__name__}.KIND",
    {
        **files.ACCOUNT_HEADERS,
        "name": ("account name", "account holder", "戶名", "名稱", "姓名", "客戶名稱", "客戶姓名"),
        "investor_flag": (
            "flag",
            "身份碼",
            "身分碼",
            "投資人身份碼",
            "投資人身分碼",
            "交易人身份碼",
            "交易人身分碼",
        ),
        "status": ("state", "狀態", "帳戶狀態", "帳號狀態"),
    },
    {"broker": "text", "number": "int8", "name": "text", "investor_flag": "text", "status": "text"},
    2,
    _read_row,
)


class Change(NamedTuple):
    account: str
    # Each setting's name, and its values before and after. A new account has None before.
    settings: list[tuple[str, str | None, str]]

    def __str__(self) -> str:
        return "; ".join(
            f"{key}: {after}" if before is None else f"{key}: {before or '-'} → {after or '-'}"
            for key, before, after in self.settings
        )


class Review(NamedTuple):
    added: int
    changed: int
    same: int
    renamed: int
    new_flags: int
    # Before (None for new accounts), after, and how many.
    statuses: list[tuple[str | None, str, int]]
    first_added: list[Change]
    first_changed: list[Change]


def review(checked: Checked) -> Review:
    with files.staged(KIND, checked) as cursor:
        return _review(cursor, SHOWN)


def apply(checked: Checked, actor: Actor, version: int | None = None) -> Review | None:
    """Apply every row. Returns None, and applies nothing, if the register is no longer at `version`."""
    with files.staged(KIND, checked) as cursor, register.changing() as current:
        if version not in (None, current.version):
            return None
        result = _review(cursor, AUDITED)
        cursor.execute(_APPLY)
        cursor.execute("ANALYZE risk_app_account")
        counts = {"added": result.added, "changed": result.changed, "same": result.same}
        entries = [AuditEntry.of(actor.name, "account.import", checked.name, **counts, sha256=checked.sha256)]
        for change in result.first_changed:
            pairs = {key: [before, after] for key, before, after in change.settings}
            entries.append(AuditEntry.of(actor.name, "account.change", change.account, **pairs))
        AuditEntry.objects.bulk_create(entries)
    return result._replace(first_changed=result.first_changed[:SHOWN])


def _review(cursor: Any, most_changed: int) -> Review:
    groups = cursor.execute(_COUNTS).fetchall()
    rows, differing, renamed, new_flags = (sum(group[column] for group in groups) for column in range(2, 6))
    added = sum(count for before, _, count, *_ in groups if before is None)
    statuses = [(before, after, count) for before, after, count, *_ in groups if before != after]
    first_added, first_changed = (
        [_change(*row) for row in cursor.execute(_FIRST_ROWS, terms).fetchall()]
        for terms in ([True, SHOWN], [False, most_changed])
    )
    return Review(
        added, differing - added, rows - differing, renamed, new_flags, statuses, first_added, first_changed
    )


def _change(broker: str, number: int, *settings: Any) -> Change:
    triples = zip(register.SETTINGS, settings[:3], settings[3:], strict=True)
    return Change(spell(broker, number), [each for each in triples if (each[1] or "") != each[2]])


def pages(accounts: QuerySet[Account]) -> Iterator[list[tuple[str, ...]]]:
    """The rows under `HEADER`, a page at a time."""
    rows = accounts.order_by("number", "broker").values_list("broker", "number", *register.SETTINGS)
    page = list(rows[:EXPORT_PAGE])
    while page:
        yield [(broker, f"{number:07}", *settings) for broker, number, *settings in page]
        broker, number, *_ = page[-1]
        later = Q(number__gt=number) | Q(broker__gt=broker)
        page = list(rows.filter(later, number__gte=number)[:EXPORT_PAGE])
