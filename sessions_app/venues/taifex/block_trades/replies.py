"""Follows a block trade through the R14s that announce its reply files."""

from datetime import timedelta

from console import layouts
from console.models import Event, Level
from protocols.records import ENCODING, RecordError
from protocols.taifex import status
from protocols.text import NO_TEXT, Text
from sessions_app.models import BlockTrade, Notice, OrderNumberScope

ORDERS, DECLARATION, CONFIRMATION = ("B01", "BA1", "B11", "BB1"), "B21", "B31"
REQUEST_CODES = (*ORDERS, DECLARATION, CONFIRMATION)
NEW, CANCEL, QUERY, FILL = "0", "4", "I", "F"
TIME_TO_CONFIRM = timedelta(minutes=10)
NO_SUCH_ORDER = 5

State = BlockTrade.State
ORDER_REPORTS, ORDER_ERRORS = ("B02", "BA2", "B12", "BB2"), ("B03", "B13")
DECLARATION_REPLIES, DECLARATION_ERRORS = ("B22", "B32", "B52", "B53"), ("B23", "B33")
ORDER_STATES = {NEW: State.OPEN, CANCEL: State.CANCELLED, FILL: State.FILLED}
CONFIRMATION_STATES = {NEW: State.CONFIRMED, CANCEL: State.AWAITING}
QUERY_ANSWERS = {
    162: State.FAILED,
    163: State.FILLED,
    164: State.FAILED,
    165: State.CANCELLED,
    166: State.AWAITING,
}


def take(notice: Notice) -> None:
    code, request = notice.text[:3], notice.request
    exec_type, number = _read(notice.text)
    trade = request.block_trade if request else None
    if request and trade:
        # The exchange refuses a request outright by echoing it, which is in another layout.
        exec_type = request.body["ExecType"] if code in REQUEST_CODES else exec_type
    elif code not in (*ORDER_REPORTS, *ORDER_ERRORS, *DECLARATION_REPLIES, *DECLARATION_ERRORS):
        return
    elif not (trade := _find(notice, code, number)):
        text = Text("%(code)s came for no known block trade. Read its file.", code=code)
        notice.line.event(Level.WARNING, text).save()
        return
    Notice.objects.filter(pk=notice.pk).update(block_trade=trade)
    before, trade.state = trade.state, _next_state(trade, code, exec_type, notice.status)
    if status.is_error(notice.status) and (trade.state == State.FAILED or notice.status not in QUERY_ANSWERS):
        trade.problem = status.explain(notice.status)
    elif trade.state != State.FAILED:
        trade.problem = NO_TEXT
    if trade.state == State.AWAITING and trade.confirm_by is None:
        # A notice that waited for our logon has used up some of the ten minutes.
        is_plausible = notice.at - timedelta(days=1) < notice.issued_at < notice.at
        trade.confirm_by = (notice.issued_at if is_plausible else notice.at) + TIME_TO_CONFIRM
    trade.save()
    if trade.state == State.FAILED != before:
        text = Text("Block trade %(number)s failed. %(problem)s", number=trade.number, problem=trade.problem)
        Event.objects.create(
            level=Level.ERROR, subject=trade.subject, subject_name=notice.line.name, text=text
        )


def _read(text: str) -> tuple[str, str]:
    """Its ExecType and number, or nothing if it does not fit the layout."""
    try:
        values, _ = layouts.get("block-reply").layout.read(text.encode(ENCODING, "replace"))
    except RecordError:
        return "", ""
    return values["ExecType"], str(values["number"])[:16]


def _find(notice: Notice, code: str, number: str) -> BlockTrade | None:
    line = notice.line
    scope = OrderNumberScope.of_branch(line, line.venue.branch(line), notice.at)
    trades = BlockTrade.objects.filter(
        number_scope__market=scope.market,
        number_scope__firm=scope.firm,
        number_scope__trading_session=scope.trading_session,
        code__in=ORDERS if code in (*ORDER_REPORTS, *ORDER_ERRORS) else [DECLARATION],
    )
    trade = trades.filter(number=number).first() if number else None
    # Even unread, a B22 starts the clock.
    if trade is None and code == "B22":
        return BlockTrade.objects.create(
            line=line, number_scope=scope, code=DECLARATION, number=number, is_ours=False
        )
    return trade


def _next_state(trade: BlockTrade, code: str, exec_type: str, answer: int) -> str:
    is_first_answer = trade.state == State.REQUESTED
    if code == "B52":
        return State.FILLED
    if code == "B53":
        return State.CANCELLED if QUERY_ANSWERS.get(answer) == State.CANCELLED else State.FAILED
    if code == "B22" and (answer in QUERY_ANSWERS or not status.is_error(answer)):
        state = QUERY_ANSWERS.get(answer, State.CANCELLED if exec_type == CANCEL else State.AWAITING)
        return state if is_first_answer or state != State.AWAITING else trade.state
    if status.is_error(answer) or code in (*ORDER_ERRORS, *DECLARATION_ERRORS):
        never_placed = exec_type == NEW or answer == NO_SUCH_ORDER
        return State.FAILED if is_first_answer and never_placed else trade.state
    if trade.is_finished and exec_type != FILL:
        return trade.state
    moves = ORDER_STATES if code in ORDER_REPORTS else CONFIRMATION_STATES if code == "B32" else {}
    return moves.get(exec_type, trade.state)
