"""Deleting or retiring a line. It must be stopped, with nothing whose outcome is still to come."""

from collections.abc import Iterator
from typing import Any

from django.db.models import F, Q, QuerySet
from django.db.models.functions import Now
from django.utils.translation import gettext_lazy as _

from console.access import Actor
from console.locks import Lock
from console.models import ApiToken, AuditEntry
from console.removal.base import RetiringRemover, protectors
from protocols.text import Text
from sessions_app.lines import pool_config
from sessions_app.lines.controls import announce_change
from sessions_app.models import (
    BlockTrade,
    BlotterMark,
    KillLeg,
    Line,
    LineState,
    LineStatus,
    MarketState,
    Order,
    Reply,
    Request,
)
from sessions_app.models.kill_switch import ACTIVE
from sessions_app.models.lines import CONNECTED_STATES, VENUE_TIMEOUT
from sessions_app.models.orders import WORKING
from sessions_app.models.requests import PENDING
from sessions_app.signals import line_leaving

IS_PRESENT = Q(number_scope__ends_at__gt=Now())
FINISHED_BLOCKS = (BlockTrade.State.FILLED, BlockTrade.State.CANCELLED, BlockTrade.State.FAILED)


class LineRemover(RetiringRemover[Line]):
    kind, label, model, list_page = "line", _("Line"), Line, "lines"
    cleared = {"identity": None, "encrypted_password": "", "schedule": None}

    def is_held(self, row: Line) -> bool:
        # A frozen worker may still be logged on, with reports that it has not stored.
        may_be_frozen = Q(state__in=CONNECTED_STATES, lease_until__gt=Now() - VENUE_TIMEOUT)
        status = LineStatus.objects.filter(line=row).exclude(holder="")
        return status.filter(Q(lease_until__gt=Now()) | may_be_frozen).exists()

    def is_winding_down(self, row: Line) -> bool:
        return self.is_held(row) or _is_behind(row)

    def obstacles(self, row: Line) -> Iterator[Text]:
        yield from super().obstacles(row)
        yield from _switches(row)
        # Before the orders, since an unread report may open one.
        yield from _unread(row)
        yield from _open_work(row)
        for pool in row.pools.all():
            if pool.lines.count() == 1:
                yield Text("It is the only line of the pool %(pool)s. Delete the pool first.", pool=pool.name)
        answers: list[tuple[Any, Any]] = line_leaving.send(Line, line=row)
        yield from (why for _receiver, why in answers if why)

    def has_history(self, row: Line) -> bool:
        # A line's orders came by a request or a frame. Keys with no index are left to the delete itself.
        has_frames = LineStatus.objects.filter(line=row, position__gt=0).exists()
        return has_frames or any(rows.exists() for key, rows in protectors(row) if key.db_index)

    def effects(self, row: Line) -> Iterator[Text]:
        yield Text("Its session and source ports become free, and its password is erased.")
        for pool in row.pools.all():
            yield Text("It leaves the pool %(pool)s.", pool=pool.name)
        for other in Line.objects.all():
            if other.venue.original_of(other) == row:
                yield Text("%(name)s copies it, and will have no line to compare with.", name=other.name)
        for token in _tokens(row):
            yield Text("The token %(name)s will not reach a new line of the same name.", name=token.name)

    def release(self, row: Line, new_name: str, actor: Actor) -> None:
        for pool in row.pools.all():
            before = pool_config.row_of(pool)["lines"]
            pool.lines.remove(row)
            AuditEntry.record(
                actor.name, "pool.edit", pool.name, lines=(before, pool_config.row_of(pool)["lines"])
            )
        # Renamed and not taken out, since a token with no lines may use them all.
        for token in _tokens(row):
            token.lines = [new_name if name == row.name else name for name in token.lines]
            token.save(update_fields=["lines"])
        MarketState.objects.filter(line=row).delete()
        # An order that is on its way has the line's old settings, but reads this state under the line's lock.
        LineStatus.objects.filter(line=row).update(
            state=LineState.NEEDS_ATTENTION, fence=F("fence") + 1, holder="", lease_until=None
        )
        # Last, since no switch can be engaged from here to the commit.
        with Lock.KILL_SWITCHES.transaction():
            self._refuse(row, _switches(row))
        announce_change()


def _tokens(line: Line) -> QuerySet[ApiToken]:
    return ApiToken.objects.filter(lines__contains=[line.name])


def _switches(line: Line) -> Iterator[Text]:
    legs = KillLeg.objects.filter(state__in=ACTIVE)
    if leg := legs.filter(lines=line).first() or legs.filter(commands__line=line).first():
        yield Text("Release kill switch #%(id)s first.", id=leg.switch_id)


def _is_behind(line: Line) -> bool:
    return BlotterMark.objects.filter(line=line, position__lt=F("line__status__position")).exists()


def _unread(line: Line) -> Iterator[Text]:
    replies = Reply.objects.filter(Q(request__line=line) | Q(request__carrier=line), is_folded=False)
    if _is_behind(line) or replies.exists():
        yield Text("The blotter has not read all of its reports yet.")
    if line.gaps.filter(is_filled=False, trading_session=line.trading_session).exists():
        yield Text("Some of its reports of this trading session are still missing.")


def _open_work(line: Line) -> Iterator[Text]:
    working, requests = Order.objects.filter(state__in=WORKING), Request.objects.filter(state__in=PENDING)
    # A line may have sent a sibling's order.
    carried = Q(requests__kind=Request.Kind.NEW, requests__carrier=line)
    if count := working.filter(line=line).count() or working.filter(carried).count():
        yield Text("Orders open or in doubt: %(count)s. Cancel or settle them first.", count=count)
    if count := requests.filter(Q(line=line) | Q(carrier=line) | Q(on_behalf_of=line), IS_PRESENT).count():
        yield Text("Requests queued or not yet answered: %(count)s.", count=count)
    if count := BlockTrade.objects.filter(IS_PRESENT, line=line).exclude(state__in=FINISHED_BLOCKS).count():
        yield Text("Block trades not yet finished: %(count)s.", count=count)
    pair = {line, line.venue.original_of(line) or line}
    if Order.objects.filter(IS_PRESENT, line__in=pair, unmatched_since__isnull=False).exists():
        yield Text(
            "A drop copy and its order line disagree about a fill. "
            "Wait until they agree, or the trading session ends."
        )
