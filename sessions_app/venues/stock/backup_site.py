"""The exchange's disaster recovery (O-104): raise the alarm, void what was lost, and resume the reports.

T37 says what becomes of each business, T39 gives each office's last trade, and T38 each socket's last order.
They are stored as they come. The blotter applies them, trades first, once it has read the main site's frames.
"""

from collections.abc import Iterable
from datetime import datetime, time, timedelta
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from console.live.refresh import refresh_browsers
from console.locks import Lock
from console.models import Level
from protocols.records import Values
from protocols.text import Text
from protocols.twse import accounts, codec
from protocols.twse.backup_site import LAST_ORDERS, LAST_TRADES, NOTICE, Method, methods
from protocols.twse.markets import INTRADAY_ODD_LOT, REGULAR, Market
from protocols.twse.trades import Trade, read_trade
from sessions_app.journal import progress, resume
from sessions_app.lines.controls import announce_change
from sessions_app.models import BackupSiteMove, FiledReport, Frame, Line, Order, OrderState, Reply, Request
from sessions_app.orders import state
from sessions_app.venues.stock import day, market_orders, outage, sockets, voiding
from sessions_app.venues.stock.settings import Function, SocketSettings

# T38 covers only these.
IN_T38 = (REGULAR.name, INTRADAY_ODD_LOT.name)
KEPT_FIELDS = {
    LAST_ORDERS: ("BROKER-ID", "PVC-ID", "ODRNO", "TRANSACTION-CODE", "ORDER-TIME", "ODR-BRKID"),
    LAST_TRADES: ("BROKER-ID", "SEQNO", "MTHTIME"),
}
# How far the exchange's clock may be ahead of ours.
CLOCK_SLACK = timedelta(minutes=1)
MARKET_ORDER_IS_VOID = Text("The exchange's backup site keeps no market order that was waiting.")

Kind, State = Request.Kind, Request.State


def take_file(market: Market, firm: str, code: str, records: list[Values]) -> None:
    """Store what T37, T38 or T39 says. Only the first copy counts, as a later one may cover new trading."""
    if code == NOTICE and not records:
        return
    content = (
        methods(records)
        if code == NOTICE
        else [{key: each[key] for key in KEPT_FIELDS[code]} for each in records]
    )
    with Lock.BLOTTER.transaction():
        # Asked for on an ordinary day, T38 and T39 may be empty. That is no word that everything is lost.
        if not records and not _today(market, firm).exists():
            return
        session = day.trading_session(timezone.now())
        move, _ = BackupSiteMove.objects.get_or_create(market=market, firm=firm, trading_session=session)
        if code not in move.files:
            move.files[code] = content
            move.save()
            if code == NOTICE:
                text = Text(
                    "%(market)s has moved to its backup site (T37). Regular trading: %(method)s. "
                    "Read T37, and follow the runbook.",
                    market=market.label,
                    method=_method(move, REGULAR.name).label,
                )
                _record(move, Level.ALARM, text)
        elif move.files[code] != content:
            text = Text(
                "This %(code)s differs from today's first, and is not applied. Phone the exchange.", code=code
            )
            _record(move, Level.ALARM, text)


def unsettled() -> QuerySet[BackupSiteMove]:
    return BackupSiteMove.objects.filter(
        is_settled=False, trading_session=day.trading_session(timezone.now())
    )


def missing_files(move: BackupSiteMove) -> list[str]:
    if NOTICE not in move.files:
        return [NOTICE]
    needed = () if _method(move, REGULAR.name).voids_everything else (LAST_TRADES, LAST_ORDERS)
    return [code for code in needed if code not in move.files]


def lines_of(move: BackupSiteMove) -> list[Line]:
    at_market = sockets.everywhere().filter(protocol=f"{move.market}-tmp").select_related("status")
    return [line for line in at_market if accounts.firm_of(line.broker) == move.firm]


def settle() -> None:
    """Take each move as far as its files allow. The blotter calls this, under its lock."""
    for move in unsettled():
        if {NOTICE, LAST_TRADES} & set(missing_files(move)) or not _has_read_up_to(
            move, lines := lines_of(move)
        ):
            continue
        if not move.moved_at:
            move.moved_at = outage.moved_at(lines, _last_sign_of_main_site(move), move.heard_at)
            _void_trades(move, move.moved_at, lines)
        if not missing_files(move):
            _void_orders(move, move.moved_at, lines)
            move.is_settled = True
        move.save()


def _today(market: Market, firm: str) -> QuerySet[BackupSiteMove]:
    return BackupSiteMove.objects.filter(
        market=market, firm=firm, trading_session=day.trading_session(timezone.now())
    )


def _method(move: BackupSiteMove, business: str) -> Method:
    return Method(move.files[NOTICE].get(business, Method.CONTINUE))


def _record(move: BackupSiteMove, level: Level, text: Text) -> None:
    """Record an event once for the firm, on a socket that receives files if it has one."""
    lines = sorted(lines_of(move), key=lambda line: SocketSettings.of(line).function != Function.FILE_RECEIVE)
    for line in lines[:1]:
        line.event(level, text).save()
    refresh_browsers()


def _has_read_up_to(move: BackupSiteMove, lines: list[Line]) -> bool:
    unread = progress.unread_since()
    replies = Reply.objects.filter(is_folded=False, request__carrier__in=lines, at__lte=move.heard_at)
    return not replies.exists() and not any(
        line.pk in unread and unread[line.pk] <= move.heard_at for line in lines
    )


def _last_sign_of_main_site(move: BackupSiteMove) -> datetime:
    clocks = [each["MTHTIME"] for each in move.files.get(LAST_TRADES, ())]
    clocks += [each["ORDER-TIME"] for each in move.files.get(LAST_ORDERS, ())]
    start, clock = day.session_start(move.heard_at), max(clocks, default="000000")
    midnight = datetime.combine(start.date(), time(), start.tzinfo)
    last = midnight + timedelta(hours=int(clock[:2]), minutes=int(clock[2:4]), seconds=int(clock[4:6]))
    return last - CLOCK_SLACK if last - CLOCK_SLACK < move.heard_at else start


def _void_trades(move: BackupSiteMove, moved_at: datetime, lines: list[Line]) -> None:
    records = () if _method(move, REGULAR.name).voids_everything else move.files[LAST_TRADES]
    last_seqs, count = {each["BROKER-ID"]: each["SEQNO"] for each in records}, 0
    lost = {line: _trades_after(line, last_seqs.get(line.broker, 0), moved_at) for line in lines}
    for trades in lost.values():
        count += voiding.void_trades(Market(move.market), move.trading_session, trades)
    # The backup site uses the lost numbers again. A replay from 1 finds whatever it has sent under them.
    offices = {line.broker for line, trades in lost.items() if trades}
    for line in sorted(lines, key=lambda line: line.pk):
        if line.broker in offices and SocketSettings.of(line).function == Function.REPORT:
            line.gaps.filter(trading_session=move.trading_session).delete()
            resume.start_over(line, void_after=last_seqs.get(line.broker, 0))
            Line.objects.filter(pk=line.pk).update(host_failed_at=timezone.now())
    announce_change()
    _record(
        move,
        Level.ALARM if count else Level.INFO,
        Text("Fills voided by the move to the backup site: %(count)s.", count=count),
    )


def _trades_after(line: Line, seq: int, moved_at: datetime) -> list[Trade]:
    """Return the trades past this number that the main site sent, on the line or in a file."""
    epochs = list(line.numberings.filter(trading_session=day.trading_session(moved_at)))
    frames = Frame.objects.filter(numbering__in=epochs, seq__gt=seq, repeat=False, at__lt=moved_at)
    filed = FiledReport.objects.filter(line=line, at__range=(day.session_start(moved_at), moved_at))
    records = [*frames.values_list("data", flat=True), *filed.values_list("data", flat=True)]
    return [trade for data in records if (trade := read_trade(bytes(data))).seq > seq]


def _void_orders(move: BackupSiteMove, moved_at: datetime, lines: list[Line]) -> None:
    sent = Request.objects.filter(
        carrier__in=lines,
        number_scope__trading_session=move.trading_session,
        sent_at__lt=moved_at,
        order__isnull=False,
    ).select_related("order", "line")
    voided = [business for business in move.files[NOTICE] if _method(move, business).voids_everything]
    entered = sent.filter(kind=Kind.NEW).exclude(state=State.REJECTED)
    whole = Order.objects.filter(pk__in=entered.filter(business__in=voided).values("order"))
    listed = sent.filter(business__in=set(IN_T38) - set(voided)).exclude(
        kind__in=[Kind.QUERY, Kind.INQUIRY, Kind.MESSAGE]
    )
    lost = [each for line in lines for each in _lost_requests(move, line, list(listed.filter(carrier=line)))]
    lost_orders = {each.order for each in lost if each.kind == Kind.NEW and each.order}
    changes = [each for each in lost if each.order not in lost_orders]
    for order in whole:
        voiding.void_order(order, with_fills=True)
    for order in lost_orders:
        voiding.void_order(order, with_fills=False)
    for change in sorted(changes, key=lambda each: -each.pk):
        voiding.void_change(change, cancels_again=_method(move, change.business) is Method.CONTINUE)
    # O-001, 29: these are in no T88 unless it is asked for.
    waiting = market_orders.among(Order.objects.filter(pk__in=entered.values("order"), state=OrderState.OPEN))
    counts = {"orders": len(whole) + len(lost_orders), "changes": len(changes)}
    counts["orders"] += state.move(waiting, OrderState.CANCELLED, MARKET_ORDER_IS_VOID)
    text = Text(
        "Orders voided by the move to the backup site: %(orders)s. Changes voided: %(changes)s. "
        "No order is sent again; a lost cancel is.",
        **counts,
    )
    _record(move, Level.ALARM if any(counts.values()) else Level.INFO, text)


def _lost_requests(move: BackupSiteMove, line: Line, sent: list[Request]) -> Iterable[Request]:
    """Return the accepted requests that the socket sent after the one in T38. Doubts are settled as usual."""
    socket = line.broker, SocketSettings.of(line).socket_id
    records = [
        each for each in move.files.get(LAST_ORDERS, ()) if (each["BROKER-ID"], each["PVC-ID"]) == socket
    ]
    sent.sort(key=lambda each: each.sent_at or each.created_at)
    if records and sent:
        last = max(records, key=lambda each: each["ORDER-TIME"])
        if (index := _index_of(last, sent)) is None:
            text = Text(
                "T38's last order for this socket, %(order_no)s, is not one that twlink sent. "
                "None of its orders was voided. Check them with the exchange.",
                order_no=last["ODRNO"],
            )
            line.event(Level.ALARM, text).save()
            return []
        sent = sent[index + 1 :]
    return [each for each in sent if each.state == State.DONE]


def _index_of(record: dict[str, Any], sent: list[Request]) -> int | None:
    wanted = record["ODR-BRKID"] or record["BROKER-ID"], record["ODRNO"], record["TRANSACTION-CODE"]
    alike = [
        index
        for index, each in enumerate(sent)
        if (each.body["BROKER-ID"], each.order_no, each.body["FUNCTION-CODE"]) == wanted
        and each.state != State.REJECTED
    ]
    # An order may have been reduced or repriced more than once. One with no reply can only be the last.
    timed = [index for index in alike if _accepted_at(sent[index]) == record["ORDER-TIME"]]
    return max(timed or alike, default=None)


def _accepted_at(request: Request) -> str | None:
    reply = Reply.objects.filter(request=request).first()
    return codec.decode(bytes(reply.frame)).fields.get("ORDER-TIME") if reply else None
