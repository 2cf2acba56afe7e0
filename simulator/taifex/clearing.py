"""The three streams that a TMPCM session can ask for (2.5.2)."""

from simulator.taifex import frames
from simulator.taifex.settings import SessionSpec


class Ledger:
    """A report's rpt_seq is its place in a stream. "Cleared" means of other firms that this one clears."""

    def __init__(self, member: SessionSpec) -> None:
        self._member = member
        self.own_fills: list[bytes] = []
        self.cleared_reports: list[bytes] = []
        self.cleared_fills: list[bytes] = []

    def take(self, source: SessionSpec, reports: list[bytes]) -> None:
        if source.firm == self._member.firm:
            self.own_fills += filter(frames.is_fill, reports)
            return
        for report in reports:
            if frames.type_of(report) != "R03" and frames.number(report, "cm_id") == self._member.clearing_id:
                self._clear(report)

    def _clear(self, report: bytes) -> None:
        # uniq_id is cm_sub_seq here: fills and other reports are counted apart.
        if frames.is_fill(report):
            report = frames.patched(report, uniq_id=len(self.cleared_fills) + 1)
            self.cleared_fills.append(report)
        else:
            report = frames.patched(report, uniq_id=len(self.cleared_reports) - len(self.cleared_fills) + 1)
        self.cleared_reports.append(report)
