"""A socket that receives trade reports."""

from collections.abc import Callable, Sequence
from typing import Any

from protocols.flow import FlowLimiter
from protocols.link import Link
from protocols.text import Text
from protocols.twse.report_link import ReportLink, SequenceWidth
from protocols.twse.trades import read_trade
from sessions_app.interfaces.session import Arrival, do_nothing
from sessions_app.models import Line, LineStatus
from sessions_app.venues.stock import sockets, trades
from sessions_app.venues.stock.lines import TIMERS, Socket
from sessions_app.venues.stock.settings import SocketSettings


def sequence_width(line: Line, status: LineStatus) -> SequenceWidth:
    """Return the width of the line's report numbers: as set, or as its earlier connections found it."""
    width = SequenceWidth.of(sockets.market_of(line), SocketSettings.of(line).sequence_digits)
    return width.with_facts(status.venue_state)


class ReportSocket(Socket):
    own_keys: tuple[str, ...] = ("extended", "sequence_digits", *TIMERS)

    def _purpose(self, line: Line) -> Text:
        return Text("trade reports")

    def link(self, line: Line, flow: FlowLimiter, last_sent: int) -> Link:
        return self.resume_link(line, flow, LineStatus())

    def resume_link(self, line: Line, flow: FlowLimiter, status: LineStatus) -> Link:
        return ReportLink(self._settings(line), sequence_width(line, status))

    def read_reports(self, arrivals: list[Arrival]) -> list[Any]:
        return [read_trade(data) if is_report else None for _, _, _, is_report, data in arrivals]

    def follow(
        self,
        line: Line,
        arrivals: list[Arrival],
        reports: Sequence[Any] | None = None,
        before_write: Callable[[], None] = do_nothing,
    ) -> None:
        read = zip(arrivals, reports or self.read_reports(arrivals), strict=True)
        trades.fold(
            line, [(position, at, trade) for (position, at, *_), trade in read if trade], before_write
        )
