"""When the sweep cancels an order again."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import NamedTuple

PAUSE = timedelta(seconds=3)
# After this many cancels of one order, the pause is longer.
QUICK_CANCELS, LONG_PAUSE = 20, timedelta(seconds=15)
# How many cancels may fail, and how many may fail or be lost. An answer of "later" counts as neither.
MAX_FAILED, MAX_FAILED_OR_LOST = 3, 100


class Outcome(Enum):
    ON_ITS_WAY = auto()
    LATER = auto()
    LOST = auto()
    # It is over, and the order is still open.
    FAILED = auto()


class Cancel(NamedTuple):
    outcome: Outcome
    # None if it has not left.
    sent_at: datetime | None


def is_due(cancels: Sequence[Cancel], engaged_at: datetime, now: datetime) -> bool:
    """Say whether an open order needs another cancel, given those that anyone has made for it."""
    if any(cancel.outcome is Outcome.ON_ITS_WAY for cancel in cancels):
        return False
    if has_given_up(cancels, engaged_at):
        return False
    outcomes = _outcomes_since(cancels, engaged_at)
    pause = PAUSE if len(outcomes) < QUICK_CANCELS else LONG_PAUSE
    return all(each.sent_at + pause <= now for each in cancels if each.sent_at)


def has_given_up(cancels: Sequence[Cancel], engaged_at: datetime) -> bool:
    """Say whether an order has used up its tries."""
    outcomes = _outcomes_since(cancels, engaged_at)
    failed = outcomes.count(Outcome.FAILED)
    return failed >= MAX_FAILED or failed + outcomes.count(Outcome.LOST) >= MAX_FAILED_OR_LOST


def _outcomes_since(cancels: Sequence[Cancel], engaged_at: datetime) -> list[Outcome]:
    return [each.outcome for each in cancels if each.sent_at and each.sent_at >= engaged_at]
