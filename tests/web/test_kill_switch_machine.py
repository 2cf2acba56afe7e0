"""The kill switch's state machine against a model of the exchange (TAIFEX TMP 2.11.3), on a fake clock."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import combinations, pairwise
from random import Random

import pytest

from protocols.text import Text
from sessions_app.interfaces import Verdict
from sessions_app.kill_switch.machine import cancels, legs, scopes
from sessions_app.kill_switch.machine.cancels import Outcome
from sessions_app.kill_switch.machine.legs import Leg, Sender
from sessions_app.kill_switch.machine.states import TRANSITIONS, LegState, SwitchState, switch_state
from sessions_app.models import KillLeg, KillSwitch

MAX_NUMBER = 9999
START = datetime(2026, 12, 24, tzinfo=UTC)


class Rig:
    """One leg, the lines that may send it, and the exchange's end of them."""

    def __init__(self, lines=1, last_number=0):
        self.leg, self.now, self.is_blocked = Leg(MAX_NUMBER, line_ids=[lines]), START, False
        self.senders = {pk: Sender(pk, last_number, START) for pk in range(1, lines + 1)}
        self.exchange_numbers = dict.fromkeys(self.senders, 0)

    def advance(self, seconds=0):
        self.now += timedelta(seconds=seconds)
        self.leg, command = legs.advance(self.leg, self.senders.values(), self.now)
        if command:
            assert self.senders[command.line_id].last_number < command.number <= MAX_NUMBER
            self.senders[command.line_id] = replace(self.senders[command.line_id], last_number=command.number)
        return command

    def process(self, command, verdict=Verdict.DONE):
        if command.number <= self.exchange_numbers[command.line_id]:
            return Verdict.NUMBER_TOO_LOW
        self.exchange_numbers[command.line_id] = command.number
        if verdict is Verdict.DONE:
            self.is_blocked = not command.releases
        return verdict

    def answer(self, verdict, index=None):
        index = len(self.leg.commands) - 1 if index is None else index
        self.leg = legs.answer(self.leg, index, verdict, Text("No answer."), self.now)

    def release(self):
        self.leg = replace(legs.restart(self.leg), is_releasing=True)
        if not self.leg.may_be_engaged:
            self.leg = legs.release_here(self.leg)


@pytest.mark.parametrize("seeds", [range(start, start + 100) for start in (0, 100, 200)], ids=str)
def test_whatever_is_lost_late_or_refused_a_leg_claims_only_what_the_exchange_did(seeds):
    for seed in seeds:
        random = Random(seed)
        rig, answers = Rig(lines=random.randint(1, 3)), []
        rig.exchange_numbers[1] = random.choice([0, 0, 50, 700])
        for _ in range(80):
            if (command := rig.advance(random.choice([0, 0.5, 4, 20]))) and random.random() < 0.8:
                verdict = random.choices([Verdict.DONE, Verdict.TRY_AGAIN, Verdict.REFUSED], [2, 5, 1])[0]
                answers.append((rig.process(command, verdict), len(rig.leg.commands) - 1))
            if answers and random.random() < 0.6:
                rig.answer(*answers.pop(random.randrange(len(answers))))
            match random.randrange(25):
                case 0 if not rig.leg.is_releasing:
                    rig.release()
                case 1 if not rig.leg.is_releasing:  # the exchange forgets, as at a new session
                    rig.is_blocked, rig.leg = False, legs.restart(rig.leg)
                case 2:
                    rig.senders[1] = replace(rig.senders[1], live_since=rig.now)
            assert rig.leg.tries <= legs.MAX_ATTEMPTS, seed
            assert rig.leg.state is not LegState.CONFIRMED or rig.is_blocked, seed
            assert rig.leg.state is not LegState.RELEASED or not rig.is_blocked, seed
            assert rig.leg.may_be_engaged or not rig.is_blocked, seed
        # Once the exchange behaves, one more round finishes it.
        rig.leg = legs.restart(rig.leg)
        while command := rig.advance(20):
            rig.answer(rig.process(command))
        assert rig.leg.state is (LegState.RELEASED if rig.leg.is_releasing else LegState.CONFIRMED), seed


def test_later_is_retried_after_growing_pauses_and_stays_unconfirmed():
    rig = Rig()
    for _ in range(600):
        if rig.advance(1):
            rig.answer(Verdict.TRY_AGAIN)
    pauses = [(b.sent_at - a.sent_at).total_seconds() for a, b in pairwise(rig.leg.commands)]
    assert (pauses[:4], set(pauses[4:]), rig.leg.state) == ([1, 2, 4, 8], {15}, LegState.SENT)


def test_later_cannot_use_up_a_lines_numbers():
    rig = Rig(last_number=8990)
    while rig.advance(15):
        rig.answer(Verdict.TRY_AGAIN)
    assert (rig.leg.state, rig.leg.commands[-1].number) == (LegState.REFUSED, 9005)


def test_a_line_that_said_later_gives_way_to_its_siblings():
    """TAIFEX TMP 3.3.1: after status 241, use another session."""
    rig = Rig(lines=3)
    for _ in range(5):
        rig.advance(15)
        rig.answer(Verdict.TRY_AGAIN)
    assert [command.line_id for command in rig.leg.commands] == [3, 1, 2, 3, 1]


def test_a_preferred_line_that_cannot_send_now_is_waited_for():
    rig = Rig(lines=2)
    rig.senders[2] = replace(rig.senders[2], can_send_now=False)
    assert (rig.advance(), rig.leg.state) == (None, LegState.REQUESTED)


def test_silence_ends_a_round_and_the_next_logon_begins_one():
    rig = Rig()
    while rig.advance(3):
        pass
    assert (len(rig.leg.commands), rig.leg.state, rig.advance(60)) == (6, LegState.UNANSWERED, None)
    rig.senders[1] = replace(rig.senders[1], live_since=rig.now)
    assert rig.advance().number == 7


def test_a_switch_is_confirmed_or_released_only_with_all_its_legs():
    for states in (each for size in range(4) for each in combinations(LegState, size)):
        waiting = set(states) - {LegState.BLOCKED}
        state = switch_state("sent", states, is_releasing=False)
        assert (state is SwitchState.CONFIRMED) == (waiting == {LegState.CONFIRMED})
        state = switch_state("confirmed", states, is_releasing=True)
        assert (state is SwitchState.RELEASED) == (waiting <= {LegState.RELEASED})


def test_the_tables_and_the_machine_have_the_same_states():
    assert set(KillLeg.State.values) == set(LegState) == set(TRANSITIONS)
    assert set(KillSwitch.State.values) == set(SwitchState)
    assert set(KillSwitch.Scope.values) == set(scopes.Scope)


@pytest.mark.parametrize(
    ("outcome", "count"), [(Outcome.FAILED, 3), (Outcome.LOST, 100), (Outcome.LATER, 137)]
)
def test_the_sweep_gives_up_on_an_order_unless_it_is_told_later(outcome, count):
    """In half an hour: 20 cancels 3 s apart, and then one every 15 s."""
    sent = []
    for now in (START + timedelta(seconds=second) for second in range(0, 1815, 3)):
        if cancels.is_due(sent, START, now):
            sent.append(cancels.Cancel(outcome, now))
    assert len(sent) == count
