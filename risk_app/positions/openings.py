"""Opening positions, from the back office. A file replaces one day's, for each branch that it names."""

import re
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Count
from django.utils import timezone

from console.access import Actor
from console.errors import Invalid
from console.fields import half_width
from console.locks import alone_in_transaction
from console.models import AuditEntry
from console.tables.reading import Record, fold
from protocols.text import Text
from risk_app.accounts import values
from risk_app.imports import files
from risk_app.imports.files import Checked, cell
from risk_app.models import LimitVersion, OpeningPosition
from risk_app.trading_day import LONGEST_BREAK, Calendar, Day
from sessions_app.interfaces.tickets import read_price

SHOWN = 20
# From 14:00, a back office's file is of the day that has just closed, and so opens the next.
_UNTIL_MIDNIGHT = timedelta(hours=10)
_LOCK = "opening positions"
_SIGNS = {
    **dict.fromkeys(("buy", "b", "long", "買", "買進", "買方", "多", "多單"), 1),
    **dict.fromkeys(("sell", "s", "short", "賣", "賣出", "賣方", "空", "空單"), -1),
}
_BRANCHES = """
    SELECT broker, count(DISTINCT account), count(*) FILTER (WHERE quantity > 0),
        count(*) FILTER (WHERE quantity < 0)
    FROM staged GROUP BY broker ORDER BY broker
"""
_INSERT = """
    INSERT INTO risk_app_openingposition (trading_day, broker, account, symbol, quantity, price)
    SELECT %s, * FROM staged ORDER BY account, symbol
"""


def _quantity(typed: str, sign: int | None) -> int:
    """Back offices also write -3 as (3) or 3-."""
    text = values.plain(re.sub(r"^\((.*)\)$|^−(.*)|^(.*)-$", r"-\1\2\3", half_width(typed)))
    if not re.fullmatch("[-+]?[0-9]{1,12}", text):
        raise Invalid(Text("Write a whole number of up to 12 digits, with a minus for a short position."))
    if sign and int(text) < 0:
        raise Invalid(Text("Give a side or a minus, and not both."))
    return int(text) * (sign or 1)


def _sign(typed: str) -> int:
    if sign := _SIGNS.get(fold(typed)):
        return sign
    raise Invalid(Text("Choose one of %(choices)s.", choices="buy, sell"))


def _price(typed: str) -> Decimal | None:
    try:
        if typed in values.DASHES:
            return None
        if (price := read_price(typed)) >= 0:
            return price
    except ValueError:
        pass
    raise Invalid(Text("Write a price like 17234.5."))


def _read_row(record: Record) -> tuple[Any, ...]:
    broker, rules = cell(record, "broker", values.branch)
    sign = cell(record, "side", _sign) if "side" in record.headers else None
    return (
        *(broker, cell(record, "account", values.number, broker)),
        cell(record, "symbol", lambda typed: rules.accounts.read_holding(values.plain(typed))),
        cell(record, "quantity", _quantity, sign),
        cell(record, "price", _price) if "price" in record.cells else None,
    )


KIND = files.Kind(
    f"{__name__}.KIND",
    {
        **files.ACCOUNT_HEADERS,
        "symbol": ("product", "商品", "商品代號", "商品代碼", "股票代號", "證券代號", "代號"),
        "quantity": (
            "qty",
            "net",
            "position",
            "shares",
            "數量",
            "部位",
            "淨部位",
            "口數",
            "股數",
            "庫存股數",
        ),
        "side": ("買賣", "買賣別", "多空"),
        "price": ("average price", "cost", "價格", "均價", "成本價", "成交均價"),
    },
    {"broker": "text", "account": "int8", "symbol": "text", "quantity": "int8", "price": "numeric"},
    3,
    _read_row,
)


class Branch(NamedTuple):
    broker: str
    accounts: int
    long: int
    short: int
    # How many it has now.
    replaced: int


class Review(NamedTuple):
    day: date
    branches: list[Branch]
    # As `KIND.columns`.
    first_rows: list[tuple[Any, ...]]


def usual_day() -> date:
    return Calendar.load().on_or_after(timezone.localtime(timezone.now() + _UNTIL_MIDNIGHT).date())


def review(checked: Checked, day: date) -> Review:
    _check_day(day)
    with files.staged(KIND, checked) as cursor:
        return _review(cursor, day)


def apply(checked: Checked, day: date, actor: Actor) -> Review:
    _check_day(day)
    with files.staged(KIND, checked) as cursor, alone_in_transaction(_LOCK):
        result = _review(cursor, day)
        brokers = [each.broker for each in result.branches]
        replaced, _ = OpeningPosition.objects.filter(trading_day=day, broker__in=brokers).delete()
        rows = cursor.execute(_INSERT, [day]).rowcount
        cursor.execute("ANALYZE risk_app_openingposition")
        detail = {"trading_day": str(day), "branches": ", ".join(brokers), "sha256": checked.sha256}
        AuditEntry.record(actor.name, "position.import", checked.name, rows=rows, replaced=replaced, **detail)
        LimitVersion.note_new_positions()
    return result


def clear(day: date, actor: Actor) -> int:
    _check_day(day)
    with alone_in_transaction(_LOCK):
        # Those of the closed days before it would stand in for its own.
        days = [day, *Day.now().calendar.closed_before(day)]
        if rows := OpeningPosition.objects.filter(trading_day__in=days).delete()[0]:
            AuditEntry.record(actor.name, "position.clear", str(day), rows=rows)
            LimitVersion.note_new_positions()
    return rows


def _check_day(day: date) -> None:
    today = Day.now()
    if not today.date <= day <= today.date + LONGEST_BREAK or today.calendar.on_or_after(day) != day:
        text = Text(
            "%(day)s is not a trading day from %(first)s to %(last)s.",
            day=str(day),
            first=str(today.date),
            last=str(today.date + LONGEST_BREAK),
        )
        raise Invalid(text)


def _review(cursor: Any, day: date) -> Review:
    stored = dict(OpeningPosition.objects.filter(trading_day=day).values_list("broker").annotate(Count("id")))
    branches = [Branch._make((*row, stored.get(row[0], 0))) for row in cursor.execute(_BRANCHES).fetchall()]
    return Review(day, branches, cursor.execute(f"SELECT * FROM staged LIMIT {SHOWN}").fetchall())
