"""What a limit says when it is broken, and the record that alerts are raised from."""

import time
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from django.utils import timezone

from protocols.text import Text
from risk_app.limits.drafts import Holder
from risk_app.models import Limit, LimitBreach, Measure
from sessions_app.orders.selectors import Account

# The share of a limit at which an alert is raised.
NEAR_PERCENT = 80
# A flood of breaches of one bound is stored once in this time.
NOTE_SECONDS = 1


class Breach(NamedTuple):
    limit: Limit
    measure: str
    holder: Holder
    figures: Text
    # False where a price or a multiplier is missing, which is no fault of the sender's.
    is_measured: bool = True
    # It is within the limit, and at `NEAR_PERCENT` or more.
    is_near: bool = False

    @property
    def refuses(self) -> bool:
        return not self.is_near and self.limit.action != Limit.Action.WARN

    @property
    def refusal(self) -> Text:
        return Text(
            "Limit %(name)s refuses this order. %(figures)s", name=self.limit.name, figures=self.figures
        )

    @property
    def report(self) -> Text:
        account = str(Account(self.holder.account, self.holder.broker))
        whose = {"sender": self.holder.sender, "account": account}
        if self.refuses:
            return Text(
                "Refused, from %(sender)s for %(account)s. %(figures)s", **whose, figures=self.figures
            )
        return Text(
            "Let through, from %(sender)s for %(account)s. %(figures)s", **whose, figures=self.figures
        )


def shown(number: Decimal | int) -> str:
    return format(round(Decimal(number), 4).normalize(), "f")


def figures(limit: Limit, measure: Measure, found: Decimal | int, **more: str) -> Text:
    values = {"found": shown(found), "most": shown(getattr(limit, measure)), **more}
    return Text(_FIGURES[measure].template, **values)


_FIGURES = {
    Measure.QUANTITY: Text("Its quantity is %(found)s, and the most is %(most)s."),
    Measure.VALUE: Text("Its value is %(found)s %(currency)s, and the most is %(most)s."),
    Measure.DEVIATION: Text(
        "Its price, %(price)s, is %(found)s percent from the reference price, %(reference)s. "
        "The most is %(most)s."
    ),
    Measure.WORKING: Text("It makes the working quantity %(found)s, and the most is %(most)s."),
    Measure.POSITION: Text(
        "It makes the position in %(symbol)s %(found)s if everything fills, and the most is %(most)s."
    ),
    Measure.RATE: Text("It makes %(found)s orders in one second, and the most is %(most)s."),
    Measure.REPEATS: Text("It makes %(found)s identical orders in a row, and the most is %(most)s."),
}


class Notes:
    def __init__(self) -> None:
        self._next_at: dict[tuple[int, str, bool], float] = {}

    def store(self, breaches: Iterable[Breach]) -> None:
        now, due = time.monotonic(), {}
        for breach in breaches:
            key = breach.limit.id, str(breach.measure), breach.is_near
            if now >= self._next_at.get(key, now):
                self._next_at[key], due[key] = now + NOTE_SECONDS, breach
        # In one order, so that two processes cannot deadlock.
        rows = [
            LimitBreach(limit_id=pk, measure=measure, is_near=is_near, at=timezone.now(), text=breach.report)
            for (pk, measure, is_near), breach in sorted(due.items())
        ]
        LimitBreach.objects.bulk_create(
            rows,
            update_conflicts=True,
            unique_fields=["limit", "measure", "is_near"],
            update_fields=["at", "text"],
        )
