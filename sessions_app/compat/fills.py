"""An order's fills as bytes packed into its row, one record for each line that reported each fill."""

import re
import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

from django.db import models
from django.utils import timezone

from sessions_app.compat.fields import DroppedColumn
from sessions_app.models import Order
from sessions_app.models.old_fields import UNSAVED
from sessions_app.orders.store import FillRow
from sessions_app.venues.taifex import drop_copies
from sessions_app.venues.taifex.fold import trade_no

FILL = struct.Struct("<IIIqq")
LAST_RECNO = 99_999_999


class Fill(NamedTuple):
    """One line's report of a fill. A stock trade has LAST_RECNO less its RECNO in place of `leaves`."""

    line_id: int
    leaves: int
    quantity: int
    price: int
    second_leg_price: int


def as_seen_on(line_id: int, fill: Any) -> Fill:
    number = int(digits[0]) if (digits := re.search(r"[0-9]+$", fill.trade_no)) else 0
    leaves = number if "-" in fill.trade_no else LAST_RECNO - number
    return Fill(line_id, leaves, fill.quantity, fill.price, fill.second_leg_price)


def pack(rows: Iterable[Any]) -> list[bytes]:
    return [FILL.pack(*as_seen_on(line_id, fill)) for fill in rows for line_id in fill.seen_on]


def unpack(packed: bytes, order_no: str, *, is_stock: bool = False) -> list[FillRow]:
    """The packed form has no time, so each is given the present one."""
    rows: dict[int, FillRow] = {}
    for line_id, leaves, quantity, *prices in FILL.iter_unpack(packed):
        number = str(LAST_RECNO - leaves) if is_stock else trade_no(order_no, leaves)
        row = rows.setdefault(leaves, FillRow(number, timezone.now(), quantity, prices[0], prices[1], ()))
        if line_id not in row.seen_on and [quantity, *prices] == [
            row.quantity,
            row.price,
            row.second_leg_price,
        ]:
            row.seen_on += (line_id,)
    return list(rows.values())


def _little_endian(value: str, size: int) -> str:
    return " || ".join(f"substr(int8send({value}), {8 - byte}, 1)" for byte in range(size))


_FIELDS_SQL = {
    "seen.line": 4,
    "key.leaves": 4,
    "fill.quantity": 4,
    "fill.price": 8,
    "fill.second_leg_price": 8,
}
_RECORD_SQL = " || ".join(_little_endian(*each) for each in _FIELDS_SQL.items())
_PACKED_SQL = f"""(
    SELECT coalesce(string_agg({_RECORD_SQL}, '' ORDER BY fill.at, fill.id, place), '')
    FROM sessions_app_fill AS fill, unnest(fill.seen_on) WITH ORDINALITY AS seen(line, place),
        coalesce(substring(fill.trade_no FROM '[0-9]+$')::int8, 0) AS number,
        LATERAL (
            SELECT CASE WHEN fill.trade_no ~ '-' THEN number ELSE {LAST_RECNO} - number END
        ) AS key(leaves)
    WHERE fill.order_id = {{table}}.id AND fill.voided_at IS NULL
)"""


class _PackedFills(DroppedColumn):
    def read(self, row: Order) -> bytes:
        if self.name in (unsaved := vars(row).get(UNSAVED, {})):
            return bytes(unsaved[self.name])
        return b"".join(pack(row.counted_fills)) if row.pk else b""

    def assign(self, row: Order, value: Any) -> None:
        getattr(row, "_prefetched_objects_cache", {}).pop("fill_set", None)

    def store(self, row: Order, values: dict[str, Any]) -> None:
        wanted = unpack(values[self.name], row.order_no, is_stock=bool(row.business))
        counted = row.fill_set.filter(voided_at=None)
        counted.exclude(trade_no__in=[fill.trade_no for fill in wanted]).delete()
        for fill in wanted:
            terms = {name: getattr(fill, name) for name in ("quantity", "price", "second_leg_price")}
            terms["seen_on"] = list(fill.seen_on)
            if not counted.filter(trade_no=fill.trade_no).update(**terms):
                row.fill_set.create(trade_no=fill.trade_no, at=fill.at, **terms)
        if wanted:
            Order.objects.filter(pk=row.pk).update(is_confirmed=True)


fills = _PackedFills(Order, "fills", models.BinaryField(default=b""), _PACKED_SQL)


def _sightings(order: Order) -> list[Fill]:
    return [Fill(*values) for values in FILL.iter_unpack(fills.read(order))]


def _distinct_fills(order: Order) -> list[Fill]:
    by_leaves = {fill.leaves: fill for fill in reversed(_sightings(order))}
    return [by_leaves[leaves] for leaves in sorted(by_leaves, reverse=True)]


sightings, distinct_fills = property(_sightings), property(_distinct_fills)


def lone_fills(most_orders: int) -> list[drop_copies.LoneFill]:
    found: list[Any] = drop_copies.lone_fills(most_orders)
    return [each._replace(fill=as_seen_on(each.seen_on.pk, each.fill)) for each in found]
