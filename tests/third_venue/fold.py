"""Brings orders, and the requests that they answer, up to date with a line's reports."""

import json
from datetime import datetime
from typing import Any

from protocols.orders import Action, Outcome, Report
from sessions_app.interfaces import Arrival
from sessions_app.models import Line, OrderNumberScope
from sessions_app.models.orders import STEP
from sessions_app.orders import answers, state
from sessions_app.orders.store import FillRow
from tests.third_venue.orders import FAMILY, MESSAGES

ACTIONS = {name: action for action, name in MESSAGES.items()}
OUTCOMES = {0: Outcome.STATE, 1: Outcome.UNKNOWN_ORDER, 2: Outcome.ALREADY_FINISHED}
CAUSES = {"CXL": state.CANCELLED, "LESS": state.REDUCED}


def follow(line: Line, arrivals: list[Arrival]) -> None:
    """Only a desk itself can enter its orders, so every report is about an order of ours."""
    for position, at, _name, is_report, frame in arrivals:
        if is_report:
            fields, scope = json.loads(frame), OrderNumberScope.of(line, 0, at)
            batch, key = state.OrderBatch(), (scope.pk, fields["order_no"], fields["side"])
            order = batch.by_number(scope.pk, [fields["order_no"]])[key]
            order.trail += STEP.pack(line.pk, position)
            if not fields["status"]:
                _apply(order, fields, line)
            batch.save((at, at))
            answers.settle(FAMILY, line.pk, [(key, _report(fields), position, at)])


def _apply(order: state.OrderRow, fields: dict[str, Any], line: Line) -> None:
    order.accept(fields["price"])
    order.reprice(fields["price"])
    fill = None
    if trade := fields.get("trade"):
        at = datetime.fromisoformat(trade["at"])
        fill = FillRow(trade["number"], at, trade["quantity"], fields["price"], 0, (line.pk,))
    cause = CAUSES.get(fields["answers"], state.RESTATED)
    order.update(fields["state"], fields["leaves"], fields["filled"], fill, cause)


def _report(fields: dict[str, Any]) -> Report:
    action, status = ACTIONS.get(fields["answers"], Action.NONE), fields["status"]
    outcome = OUTCOMES.get(status, Outcome.REFUSED)
    return Report(0, fields["order_no"], fields["side"], action, outcome, status, fields["ref"])
