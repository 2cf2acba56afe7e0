"""One leg's progress: which line sends it, with which number, when, and what each answer means.

Every function takes a leg and returns the leg as it should now be stored. A store must save a new command
before it sends it.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from protocols.text import NO_TEXT, Text
from sessions_app.interfaces import Verdict
from sessions_app.kill_switch.machine import numbering
from sessions_app.kill_switch.machine.states import TRANSITIONS, Event, LegState

ANSWER_TIMEOUT = timedelta(seconds=3)
# Tries in one round. An answer of "later" is not counted.
MAX_ATTEMPTS = 6
# The pause after each "later" of a round. The last one repeats.
PAUSES = tuple(timedelta(seconds=seconds) for seconds in (1, 2, 4, 8, 15))
# Once a line has only this many numbers left, "later" is counted, so that waiting cannot use them all.
RESERVED_NUMBERS = 1000
# A round that lasts longer forgets its oldest commands.
MAX_ROUND = 1000


@dataclass(frozen=True)
class Command:
    line_id: int
    number: int
    releases: bool
    sent_at: datetime
    # None until it is answered.
    verdict: Verdict | None = None


@dataclass(frozen=True)
class Sender:
    """A live line that the venue allows to send this leg."""

    line_id: int
    # From `numbering.counter`.
    last_number: int
    live_since: datetime | None = None
    # False if another worker holds it, or its flow limit has no room.
    can_send_now: bool = True


@dataclass(frozen=True)
class Leg:
    max_number: int
    # The lines that it blocks. They are the first choice to send it.
    line_ids: Collection[int] = ()
    state: LegState = LegState.REQUESTED
    is_releasing: bool = False
    # Whether the venue may hold this block, and so must be told of a release.
    may_be_engaged: bool = False
    problem: Text = NO_TEXT
    # Nothing is sent before this: an answer is awaited, or the venue said "later".
    wait_until: datetime | None = None
    commands: tuple[Command, ...] = ()
    # How many of the latest commands were sent since the last restart.
    round_size: int = 0

    @property
    def round(self) -> tuple[Command, ...]:
        return self.commands[-self.round_size :] if self.round_size else ()

    @property
    def tries(self) -> int:
        last_free_number = self.max_number - RESERVED_NUMBERS
        return sum(c.verdict is not Verdict.TRY_AGAIN or c.number > last_free_number for c in self.round)

    @property
    def has_sent_release(self) -> bool:
        return any(command.releases for command in self.commands)


def advance(leg: Leg, senders: Collection[Sender], now: datetime) -> tuple[Leg, Command | None]:
    """Send the leg or give up on it, if either is due. Return it, and the command to send."""
    # A release waits too. Sent by another line, it could overtake the block that is in flight.
    if leg.wait_until and now < leg.wait_until:
        return leg, None
    due = restart(leg) if _has_new_logon(leg, senders) else leg
    if Event.SEND not in TRANSITIONS[due.state]:
        return leg, None
    if due.tries >= MAX_ATTEMPTS:
        problem = Text("Sent %(count)s times with no answer.", count=due.tries)
        return _give_up(due, Event.TIME_OUT, problem), None
    for sender in _by_preference(due, senders):
        if number := _next_number(due, sender):
            return _send(due, sender, number, now) if sender.can_send_now else (leg, None)
    if senders:
        problem = Text("Every live line has used up its kill-switch numbers. Phone the exchange.")
        return _give_up(due, Event.REFUSE, problem), None
    return leg, None


def answer(leg: Leg, index: int, verdict: Verdict, explanation: Text, now: datetime) -> Leg:
    """Take the venue's answer to `leg.commands[index]`."""
    command, is_latest = leg.commands[index], index == len(leg.commands) - 1
    if command.verdict is not None:
        return leg
    commands = (*leg.commands[:index], replace(command, verdict=verdict), *leg.commands[index + 1 :])
    leg = replace(leg, commands=commands, wait_until=None if is_latest else leg.wait_until)
    if command.releases != leg.is_releasing:
        return late_block(leg) if verdict is Verdict.DONE and leg.has_sent_release else leg
    if index < len(commands) - leg.round_size:
        return leg  # the venue must say so again, since the leg has been restarted
    if verdict is Verdict.DONE and command.releases:
        return _apply(leg, Event.RELEASE_CONFIRMED, problem=NO_TEXT, may_be_engaged=False)
    if verdict is Verdict.DONE:
        return _apply(leg, Event.BLOCK_CONFIRMED, problem=NO_TEXT)
    if not is_latest:
        return leg
    if verdict is Verdict.REFUSED or leg.tries >= MAX_ATTEMPTS:
        return _give_up(leg, Event.REFUSE, explanation)
    if verdict is Verdict.NUMBER_TOO_LOW:
        return _apply(leg, Event.RETRY, problem=explanation)
    count = sum(each.verdict is Verdict.TRY_AGAIN for each in leg.round)
    problem = Text(
        "The exchange said to try later, and twlink keeps trying. %(problem)s", problem=explanation
    )
    return _apply(leg, Event.RETRY, problem=problem, wait_until=now + PAUSES[min(count, len(PAUSES)) - 1])


def restart(leg: Leg) -> Leg:
    """Begin a new round of tries. It waits for a command in flight, but not for the end of a pause."""
    is_in_flight = bool(leg.commands) and leg.commands[-1].verdict is None
    wait_until = leg.wait_until if is_in_flight else None
    return _apply(leg, Event.RESTART, round_size=0, problem=NO_TEXT, wait_until=wait_until)


def late_block(leg: Leg) -> Leg:
    """Send the leg again, because the venue may have taken a block that came out of turn."""
    return _apply(leg, Event.LATE_BLOCK, round_size=0, may_be_engaged=True)


def sent_elsewhere(leg: Leg) -> Leg:
    """Note that break-glass has sent the block. It is sent once more, and only that answer confirms it."""
    return _apply(leg, Event.SENT_ELSEWHERE, round_size=0, may_be_engaged=True)


def follow_orders(leg: Leg, *, has_open: bool, has_sent_cancel: bool) -> Leg:
    """Update the leg of a venue that has no kill switch, from the state of its orders."""
    if not has_open:
        return _apply(leg, Event.NO_ORDER_OPEN)
    return _apply(leg, Event.CANCEL_SENT if has_sent_cancel else Event.ORDERS_OPEN)


def release_here(leg: Leg, note: Text | None = None) -> Leg:
    """Release the leg without asking the venue."""
    return _apply(leg, Event.RELEASE_HERE, problem=leg.problem if note is None else note)


def _apply(leg: Leg, event: Event, **changes: Any) -> Leg:
    state = TRANSITIONS[leg.state].get(event)
    return replace(leg, state=state, **changes) if state else leg


def _has_new_logon(leg: Leg, senders: Iterable[Sender]) -> bool:
    """An unanswered leg gets a new round when a line has logged on since its last command."""
    return leg.state is LegState.UNANSWERED and any(
        sender.live_since and all(sender.live_since > command.sent_at for command in leg.commands[-1:])
        for sender in senders
    )


def _by_preference(leg: Leg, senders: Iterable[Sender]) -> list[Sender]:
    """Prefer lines that have been answering, then the leg's own. Lines that are silent or busy take turns.

    Every worker gets the same order, so only one of them sends.
    """
    last_failure = {
        command.line_id: position if command.verdict in (None, Verdict.TRY_AGAIN) else 0
        for position, command in enumerate(leg.commands, 1)
    }
    return sorted(
        senders, key=lambda s: (last_failure.get(s.line_id, 0), s.line_id not in leg.line_ids, s.line_id)
    )


def _next_number(leg: Leg, sender: Sender) -> int | None:
    too_low = [
        command.number
        for command in leg.round
        if command.line_id == sender.line_id and command.verdict is Verdict.NUMBER_TOO_LOW
    ]
    return numbering.next_number(sender.last_number, too_low, leg.max_number)


def _send(leg: Leg, sender: Sender, number: int, now: datetime) -> tuple[Leg, Command]:
    command = Command(sender.line_id, number, leg.is_releasing, now)
    sent = _apply(
        leg,
        Event.SEND,
        commands=(*leg.commands, command),
        round_size=min(leg.round_size + 1, MAX_ROUND),
        may_be_engaged=True,
        wait_until=now + ANSWER_TIMEOUT,
    )
    return sent, command


def _give_up(leg: Leg, event: Event, problem: Text) -> Leg:
    # If the venue refused each time, it holds no block, and would refuse a release for the same reason.
    verdicts = {command.verdict for command in leg.commands if not command.releases}
    may_be_engaged = leg.may_be_engaged and verdicts != {Verdict.REFUSED}
    return _apply(leg, event, problem=problem, wait_until=None, may_be_engaged=may_be_engaged)
