"""Brings orders up to date with a stretch of one line's reports."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime

from django.db import IntegrityError

from console.live.refresh import refresh_browsers
from protocols.orders import Action, Report
from sessions_app.interfaces.session import Arrival, do_nothing
from sessions_app.models import Line, OrderNumberScope
from sessions_app.models.orders import STEP
from sessions_app.orders import queue
from sessions_app.orders.state import QUEUED, OrderBatch, OrderRow
from sessions_app.orders.store import Key, NewOrder
from sessions_app.venues.taifex import answers, drop_copies, fold
from sessions_app.venues.taifex.answers import Heard
from sessions_app.venues.taifex.market.notices import TAKERS
from sessions_app.venues.taifex.reference import products
from sessions_app.venues.taifex.settings import TaifexSettings


def follow(
    line: Line, arrivals: list[Arrival], reports: Sequence[Report | None], before_write: Callable[[], None]
) -> None:
    heard: list[Heard] = []
    notices = []
    scopes: dict[int, OrderNumberScope] = {}
    for (position, at, name, is_numbered, data), report in zip(arrivals, reports, strict=True):
        if report:
            # Queries' replies and some refusals have no number. Other such reports came out of turn.
            if is_numbered or report.action is Action.QUERY or report.outcome in fold.REFUSALS:
                scope = scopes.get(report.member)
                if scope is None or at >= scope.ends_at:
                    scope = scopes[report.member] = OrderNumberScope.of(line, report.member, at)
                heard.append(((scope.id, report.order_no, report.side), report, position, at))
        elif name in TAKERS:
            notices.append((TAKERS[name], at, data))
    if heard:
        fold_in(line, heard, drop_copies.by_id(), line.pk, before_write)
    for take, at, data in notices:
        take(line, at, data)


def fold_in(
    line: Line,
    heard: list[Heard],
    paired: dict[int, int],
    line_id: int,
    meanwhile: Callable[[], None] = do_nothing,
) -> None:
    """Apply reports to their orders and requests. Call it under the blotter's lock.

    `line_id` is the line's own, or FILED for reports from a file. `meanwhile` is called before the write.
    """
    batch = OrderBatch()
    orders = _load(batch, heard)
    stored = list(orders.values())
    new = _apply(orders, heard, line_id, owner_id=paired.get(line.pk, line.pk))
    if line_id in {*paired, *paired.values()}:
        for order in orders.values():
            if order.fills:
                fold.compare(order, paired.items(), heard[0][3])
    if line.venue.order_rules:
        _claim(line, stored)
    if new:
        system_type = TaifexSettings.of(line).system_type
        listings = products.identify(system_type, {report.symbol for _, report, _, _ in new})
        for key, report, at, order in new:
            batch.add(NewOrder(*key, *listings[report.symbol], report.is_quote, at), order)
    meanwhile()
    batch.save((heard[0][3], heard[-1][3]))
    if answers.settle(line_id, heard):
        refresh_browsers()


def _load(batch: OrderBatch, heard: list[Heard]) -> dict[Key, OrderRow]:
    in_use: dict[int, set[str]] = defaultdict(set)
    refused: dict[int, set[str]] = defaultdict(set)
    for (scope_id, order_no, _), report, _, _ in heard:
        (in_use if report.outcome <= fold.REST_CANCELLED else refused)[scope_id].add(order_no)
    queue.withdraw_taken(in_use)
    orders: dict[Key, OrderRow] = {}
    for scope_id in in_use.keys() | refused.keys():
        orders |= batch.by_number(scope_id, in_use[scope_id] | refused[scope_id])
    return orders


def _apply(
    orders: dict[Key, OrderRow], heard: list[Heard], line_id: int, owner_id: int
) -> list[tuple[Key, Report, datetime, OrderRow]]:
    """Returns the orders that these reports are the first to tell of."""
    new = []
    for key, report, position, at in heard:
        order = orders.get(key)
        may_be_anothers = order and not order.is_confirmed and order.state != QUEUED
        if order is None or (may_be_anothers and fold.give_way_to(order, report, line_id)):
            if (order := fold.first_sight(report, owner_id)) is None:
                continue
            orders[key] = order
            new.append((key, report, at, order))
        elif order.state == QUEUED:  # it has not been sent, so this report is about another order
            if report.outcome <= fold.REST_CANCELLED:
                raise IntegrityError("An order was queued under this number during the step.")
            continue
        order.trail += STEP.pack(line_id, position)
        fold.apply(order, report, line_id)
    return new


def _claim(line: Line, orders: list[OrderRow]) -> None:
    """Give this order line the orders that were first seen on a line that only listens."""
    if others := {order.line_id for order in orders} - {line.pk}:
        listeners = {
            each.pk for each in Line.with_retired.filter(pk__in=others) if not each.venue.order_rules
        }
        for order in orders:
            if order.line_id in listeners:
                order.line_id = line.pk
