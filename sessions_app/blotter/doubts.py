"""A request with no answer is in doubt. Its order is queried; nothing that adds risk is sent again."""

from collections import Counter
from contextlib import suppress
from datetime import timedelta

from django.db.models import Count, F, Max, Q
from django.db.models.functions import Now
from django.utils import timezone

from console.errors import Refusal
from console.models import Level
from protocols.orders import Action
from protocols.text import Text
from sessions_app.block_trades import replies, sending
from sessions_app.models import BlockTrade, Line, LineState, Order, OrderState, Request
from sessions_app.models.orders import AWAITED, WORKING
from sessions_app.orders import changing, queue
from sessions_app.orders.tickets import Ticket

ANSWER_TIMEOUT = timedelta(seconds=5)
# The exchange may have a file to make first.
SPACED_ANSWER_TIMEOUT = timedelta(seconds=60)
QUERIES_A_LOGON = 3

Kind, State = Request.Kind, Request.State
HARMLESS = (Kind.QUERY, Kind.INQUIRY)


def raise_doubts() -> None:
    now = timezone.now()
    link_broke = Q(_has_broken("line"), carrier=None) | Q(_has_broken("carrier"), carrier__isnull=False)
    is_overdue = Q(sent_at__lt=now - ANSWER_TIMEOUT) & ~Q(kind__in=queue.SPACED)
    is_overdue |= Q(sent_at__lt=now - SPACED_ANSWER_TIMEOUT)
    sent = Request.objects.filter(state=State.SENT)
    if doubted := list(sent.filter(link_broke | is_overdue).select_related("line")):
        rows = sent.filter(pk__in=[request.pk for request in doubted])
        rows.filter(kind__in=HARMLESS).update(state=State.UNANSWERED)
        rows.update(state=State.IN_DOUBT)
        queue.orders_of(doubted).filter(state=OrderState.SENT).update(state=OrderState.IN_DOUBT)
        for line, count in Counter(
            each.carrier or each.line for each in doubted if each.kind not in HARMLESS
        ).items():
            line.event(
                Level.WARNING, Text("Requests in doubt, with no answer: %(count)s.", count=count)
            ).save()
    # In a new session, a query could only be told that there is no such order.
    Request.objects.filter(state__in=AWAITED, book__ends_at__lte=Now()).update(state=State.UNANSWERED)


def _has_broken(line: str) -> Q:
    return ~Q(**{f"{line}__status__state": LineState.LIVE}) | Q(
        **{f"{line}__status__since__gt": F("sent_at")}
    )


def query_doubts() -> None:
    """By the line that sent each, and only once it is live: by then its replay has brought every answer."""
    in_doubt = Request.objects.filter(state=State.IN_DOUBT, order__isnull=False, carrier=None)
    for line in changing.live_lines() if in_doubt.exists() else ():
        doubts = dict(in_doubt.filter(line=line).order_by("id").values_list("order", "id"))
        due = Order.objects.filter(pk__in=doubts.keys() - _queried_enough(line, doubts))
        for order in due.select_related("book").order_by("id"):
            changing.follow_up(order, Action.QUERY, line)


def _queried_enough(line: Line, doubts: dict[int, int]) -> set[int]:
    """`doubts` has each order's latest request in doubt, which a query must follow to be of use."""
    since_logon = Q(created_at__gte=line.status.since)
    queries = line.requests.filter(kind=Kind.QUERY, order__in=doubts).order_by().values("order")
    tallies = queries.annotate(
        pending=Count("id", filter=Q(state__in=[State.QUEUED, State.SENT])),
        tries=Count("id", filter=since_logon),
        just_now=Count("id", filter=since_logon & Q(created_at__gt=timezone.now() - ANSWER_TIMEOUT)),
        last=Max("id"),
    )
    return {
        row["order"]
        for row in tallies
        if row["pending"]
        or (row["last"] > doubts[row["order"]] and (row["just_now"] or row["tries"] >= QUERIES_A_LOGON))
    }


def query_block_trades() -> None:
    """Once for each logon, since a line sends only one R13 in ten seconds."""
    in_doubt = Request.objects.filter(
        state=State.IN_DOUBT, kind=Kind.BLOCK, line__status__state=LineState.LIVE
    )
    for trade in BlockTrade.objects.filter(pk__in=in_doubt.values("block_trade")).select_related(
        "line__status"
    ):
        queries = trade.requests.filter(body__ExecType=replies.QUERY, created_at__gte=trade.line.status.since)
        if not trade.is_finished and not queries.exists():
            with suppress(Refusal):
                sending.act(trade, "query", Ticket(), changing.TWLINK)


def tend_cancels() -> None:
    """A cancel goes by a sibling while its own line is down, and not at all once its order is gone."""
    cancels = Request.objects.filter(state__in=[State.QUEUED, State.IN_DOUBT], kind=Kind.CANCEL)
    if not (cancels := cancels.filter(created_at__lt=Now() - timedelta(seconds=1))).exists():
        return
    needed = Q(order__is_quote=True) | Q(order__state__in=(*WORKING, OrderState.EXPIRED))
    queue.withdraw(cancels.exclude(needed), Text("The order had finished before this could be sent."))
    live = changing.live_lines()
    # A stock cancel waits in a queue that its siblings share.
    for cancel in (
        cancels.filter(needed, business="")
        .exclude(line__in=live)
        .select_related("order__line", "order__book")
    ):
        if cancel.order and (line := changing.live_carrier(cancel.order, live)):
            ending = State.WITHDRAWN if cancel.state == State.QUEUED else State.UNANSWERED
            note = Text("Sent by %(name)s instead.", name=line.name)
            if Request.objects.filter(pk=cancel.pk, state=cancel.state).update(state=ending, note=note):
                changing.follow_up(cancel.order, Action.CANCEL, line)
