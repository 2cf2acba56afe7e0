"""The phase of a trading session or of one stock, and the requests that each phase refuses."""

from simulator.twse.messages import Refusal
from simulator.twse.statuses import Status

OPEN, EARLY, HALTED, OVER = EVERY_SESSION = ("open", "early", "halted", "over")
CALL_AUCTION, MATCHING, CLOSED = REGULAR_ONLY = ("call-auction", "matching", "closed")


def check(phase: str, adds_risk: bool, is_query: bool) -> None:
    """Raise Refusal if the phase does not take this request (O-001, appendix)."""
    refusals = {
        EARLY: Status.TOO_EARLY,
        OVER: Status.TIME_IS_OVER,
        MATCHING: Status.QUERY_LATER if is_query else Status.MATCHING,
        CLOSED: None if is_query else Status.STOCK_CLOSED,
        HALTED: Status.HALTED if adds_risk else None,
    }
    if status := refusals.get(phase):
        raise Refusal(status)
