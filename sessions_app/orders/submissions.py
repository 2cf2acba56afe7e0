"""A caller's request on its way into the queue, and the checks that other apps add to that way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from console.access import Actor
from console.models import AuditEntry
from sessions_app.interfaces.tickets import Ticket
from sessions_app.models import Line, Order, Pool, Request


class Receipt(NamedTuple):
    request: Request
    # False where an earlier request answers for this one.
    is_new: bool

    @property
    def order(self) -> Order:
        assert self.request.order is not None
        return self.request.order


@dataclass(slots=True, eq=False)
class Submission:
    actor: Actor
    # The lines that may carry it: one, or a pool's.
    lines: Sequence[Line]
    ticket: Ticket
    # It starts with the audit action.
    purpose: str
    pool: Pool | None = None
    # The caller's own terms. They stay as they were if a check adds to the ticket.
    asked: dict[str, Any] = field(init=False)

    # What it would store, once it is drafted.
    request: Request | None = None
    orders: Sequence[Order] = ()
    # Its outcome is one of these.
    receipt: Receipt | None = None
    error: Exception | None = None

    def __post_init__(self) -> None:
        terms = self.ticket.model_dump(mode="json", exclude={"client_id"}, exclude_defaults=True)
        self.asked = {"purpose": self.purpose, **terms}

    @property
    def is_settled(self) -> bool:
        return bool(self.receipt or self.error)

    def outcome(self) -> Receipt:
        if self.error:
            raise self.error
        assert self.receipt is not None
        return self.receipt

    def sign(self, request: Request) -> None:
        """Take this as its request, and note in it who asked for what."""
        request.actor, request.asked = self.actor.name, self.asked
        request.client_id, self.request = self.ticket.client_id or "", request

    def audit_entry(self) -> AuditEntry:
        assert self.request is not None
        detail = {key: str(value) for key, value in self.asked.items() if key != "purpose"}
        detail["order_no"] = self.request.order_no
        if self.pool:
            detail["pool"] = self.pool.name
        return AuditEntry.of(
            self.actor.name, self.purpose.partition(" ")[0], self.request.line.name, **detail
        )


class Unread(NamedTuple):
    """A call that was refused before it became a submission, as for its terms."""

    sender: str
    # As a submission's.
    purpose: str
    # The name of its line or pool, if it gave one.
    destination: str
    terms: Mapping[str, Any]
    error: Exception


class Check:
    """What another app adds to intake, by appending one to `CHECKS`. It refuses by setting `error`.

    `complete` and `judge` run in the transaction that stores the submissions, and never see a repeat.
    """

    def prepare(self, submissions: Sequence[Submission]) -> None:
        """Do slow work ahead of the transaction, whose locks a cancel may be waiting for."""

    def complete(self, submissions: Sequence[Submission]) -> None:
        """See submissions before they are drafted. It may replace a ticket with a fuller one."""

    def judge(self, submissions: Sequence[Submission]) -> None:
        """See the drafts that add risk, in the order that they came. Nothing refuses one after this."""

    def on_refused(self, submissions: Sequence[Submission]) -> None:
        """Hear of submissions that were refused, by anything, once their transaction has ended."""

    def on_unread(self, calls: Sequence[Unread]) -> None:
        """Hear of calls that never became submissions. Like `on_refused`, it must not raise."""


CHECKS: list[Check] = []
_REPORTED = "is_reported"


def unsettled(submissions: Sequence[Submission]) -> list[Submission]:
    return [each for each in submissions if not each.is_settled]


def prepare(submissions: Sequence[Submission]) -> None:
    for check in CHECKS:
        check.prepare(submissions)


def complete(submissions: Sequence[Submission]) -> None:
    for check in CHECKS:
        check.complete(unsettled(submissions))


def judge(submissions: Sequence[Submission]) -> None:
    for check in CHECKS:
        check.judge([each for each in unsettled(submissions) if each.request and each.request.adds_risk])


def report_refusals(submissions: Sequence[Submission]) -> None:
    if refused := [each for each in submissions if each.error]:
        for each in refused:
            vars(each.error)[_REPORTED] = True
        for check in CHECKS:
            check.on_refused(refused)


def report_unread(calls: Sequence[Unread]) -> None:
    """A route may pass any error that it catches. One that a submission was refused with is left out."""
    if unread := [each for each in calls if _REPORTED not in vars(each.error)]:
        for check in CHECKS:
            check.on_unread(unread)
