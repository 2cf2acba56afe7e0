"""The states of a leg and of a switch, and every transition between them."""

from collections.abc import Iterable
from enum import Enum, StrEnum, auto


class LegState(StrEnum):
    """How far the block has got or, once release has been asked for, how far the release has."""

    REQUESTED = "requested"
    SENT = "sent"
    CONFIRMED = "confirmed"
    REFUSED = "refused"
    UNANSWERED = "unanswered"
    # New orders are blocked here, and nothing more can be done.
    BLOCKED = "blocked"
    RELEASED = "released"


class SwitchState(StrEnum):
    REQUESTED = "requested"
    SENT = "sent"
    CONFIRMED = "confirmed"
    REFUSED = "refused"
    RELEASED = "released"


class Event(Enum):
    SEND = auto()
    BLOCK_CONFIRMED = auto()
    RELEASE_CONFIRMED = auto()
    # The venue said "later", or that the number was too low.
    RETRY = auto()
    REFUSE = auto()
    TIME_OUT = auto()
    # Someone asked for release or for another round, or the venue may have forgotten the block.
    RESTART = auto()
    # The venue need not be asked: it never knew, another switch needs the block, or it was phoned.
    RELEASE_HERE = auto()
    # A block may have reached the venue after its release did.
    LATE_BLOCK = auto()
    # Break-glass has sent the block, and its record has just been stored.
    SENT_ELSEWHERE = auto()
    # At a venue with no kill switch, the leg follows its orders.
    ORDERS_OPEN = auto()
    CANCEL_SENT = auto()
    NO_ORDER_OPEN = auto()


_ANSWERS = {Event.BLOCK_CONFIRMED: LegState.CONFIRMED, Event.RELEASE_CONFIRMED: LegState.RELEASED}
_UNTIL_RELEASED = {
    Event.RESTART: LegState.REQUESTED,
    Event.RELEASE_HERE: LegState.RELEASED,
    Event.LATE_BLOCK: LegState.REQUESTED,
    Event.SENT_ELSEWHERE: LegState.SENT,
}

# An event that a state does not list changes nothing. Late and repeated answers are of that kind.
TRANSITIONS: dict[LegState, dict[Event, LegState]] = {
    LegState.REQUESTED: {
        Event.SEND: LegState.SENT,
        Event.REFUSE: LegState.REFUSED,
        Event.CANCEL_SENT: LegState.SENT,
        Event.NO_ORDER_OPEN: LegState.CONFIRMED,
        **_UNTIL_RELEASED,
    },
    LegState.SENT: {
        Event.SEND: LegState.SENT,
        Event.RETRY: LegState.SENT,
        Event.REFUSE: LegState.REFUSED,
        Event.TIME_OUT: LegState.UNANSWERED,
        Event.NO_ORDER_OPEN: LegState.CONFIRMED,
        **_ANSWERS,
        **_UNTIL_RELEASED,
    },
    LegState.CONFIRMED: {
        Event.ORDERS_OPEN: LegState.REQUESTED,
        Event.CANCEL_SENT: LegState.SENT,
        **_UNTIL_RELEASED,
    },
    LegState.REFUSED: {**_ANSWERS, **_UNTIL_RELEASED},
    LegState.UNANSWERED: {**_ANSWERS, **_UNTIL_RELEASED},
    LegState.BLOCKED: {Event.RELEASE_HERE: LegState.RELEASED},
    LegState.RELEASED: {Event.LATE_BLOCK: LegState.REQUESTED},
}


def switch_state(current: str, leg_states: Iterable[str], *, is_releasing: bool) -> SwitchState:
    """Work out a switch's state. It claims no more than every leg has reached."""
    states = set(leg_states) - {LegState.BLOCKED}
    if is_releasing and states <= {LegState.RELEASED}:
        return SwitchState.RELEASED
    if LegState.REFUSED in states:
        return SwitchState.REFUSED
    if is_releasing:
        # Until the release is confirmed, the switch goes on showing how far the block had got.
        has_ended = current in (SwitchState.REFUSED, SwitchState.RELEASED)
        return SwitchState.SENT if has_ended else SwitchState(current)
    if states <= {LegState.REQUESTED}:
        return SwitchState.REQUESTED
    return SwitchState.CONFIRMED if states == {LegState.CONFIRMED} else SwitchState.SENT
