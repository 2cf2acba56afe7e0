"""What a refused logon leads to: a stop, or one more try after the venue's timeout."""

import time

from protocols.link import Refused
from protocols.text import Text
from sessions_app.lines.lockouts import LockoutCounters
from sessions_app.models import LineStatus
from sessions_app.worker.journal_buffer import JournalBuffer

# Keys of `venue_state`, so that the wait holds on another worker too. The second is in epoch seconds.
VENUE_TIMEOUT, RETRY_AT = "venue_timeout", "logon_retry_at"
# How long the venue keeps a silent connection, until it has said; and a margin on top.
ASSUMED_TIMEOUT, MARGIN = 35, 2

AWAITING_TIMEOUT = Text(
    "The exchange refused the logon, and may still hold this line's last connection. "
    "The line tries once more, after the exchange's timeout."
)


def take_refusal(refusal: Refused, buffer: JournalBuffer, counters: LockoutCounters) -> Text:
    """Count the refusal, and either halt the line or set the time of its next try. Returns what to show."""
    may_retry = refusal.may_be_logged_on and counters.may_retry_logon(spent_logon=refusal.spent_logon)
    if refusal.spent_logon:
        counters.logon_refused()
    if not may_retry:
        buffer.halt(refusal.reason)
        return refusal.reason
    counters.doubt_credentials()
    buffer.remember({RETRY_AT: time.time() + _full_wait(buffer.status)})
    return AWAITING_TIMEOUT


def seconds_until_retry(buffer: JournalBuffer) -> float:
    left: float = buffer.status.venue_state.get(RETRY_AT, 0) - time.time()
    if left > (full_wait := _full_wait(buffer.status)):  # the clock has been set back
        buffer.remember({RETRY_AT: time.time() + full_wait})
    return max(0, min(left, full_wait))


def _full_wait(status: LineStatus) -> float:
    return float(status.venue_state.get(VENUE_TIMEOUT, ASSUMED_TIMEOUT) + MARGIN)
