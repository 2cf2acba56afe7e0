"""The command's first try: the ordinary way, given up the moment that the database fails or hangs."""

import time
from collections.abc import Iterator
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import NamedTuple

from django import db

from console.access import command_line
from protocols.text import NO_TEXT, Text
from sessions_app.kill_switch import switches, targets
from sessions_app.kill_switch.break_glass.records import SwitchRequest
from sessions_app.kill_switch.switches import GIVEN_UP, LegState
from sessions_app.models import KillLeg

DATABASE_SECONDS = 3
LOOK_SECONDS = 0.1


class DatabaseAway(Exception):
    pass


class Result(NamedTuple):
    sentences: list[Text]
    is_confirmed: bool


def engage(request: SwitchRequest, wait: float) -> Result:
    # In a thread, since no timeout of the database's own ends a commit that waits for a dead disk.
    news: SimpleQueue[Result | Exception | None] = SimpleQueue()
    given_up = Event()

    def work() -> None:
        try:
            for result in _follow(request, wait):
                if given_up.is_set():
                    return
                news.put(result)
            news.put(None)
        except Exception as error:
            news.put(error)
        finally:
            db.connection.close()

    Thread(target=work, daemon=True).start()
    latest = Result([], is_confirmed=False)
    try:
        while item := news.get(timeout=DATABASE_SECONDS):
            if isinstance(item, Exception):
                raise item
            latest = item
    except (Empty, db.Error) as error:
        given_up.set()
        raise DatabaseAway(str(error).partition("\n")[0]) from error
    return latest


def _follow(request: SwitchRequest, wait: float) -> Iterator[Result]:
    targets.require_known(request.scope, request.target)
    switch = switches.engage(request.scope, request.target, request.reason, command_line())
    deadline = time.monotonic() + wait
    heading = Text("Kill switch %(id)s is engaged, the ordinary way.", id=switch.pk)
    while True:
        legs = list(switch.legs.prefetch_related("lines"))
        sentences = dict.fromkeys(_describe(name, leg) for leg in legs for name in _names(leg))
        yield Result([heading, *sentences], {leg.state for leg in legs} == {LegState.CONFIRMED})
        is_settled = all(leg.state in (LegState.CONFIRMED, LegState.BLOCKED, *GIVEN_UP) for leg in legs)
        if is_settled or time.monotonic() > deadline:
            return
        time.sleep(LOOK_SECONDS)


def _names(leg: KillLeg) -> list[Text | str]:
    return [line.name for line in leg.lines.all()] or [leg.label]


def _describe(name: Text | str, leg: KillLeg) -> Text:
    values: dict[str, Text | str] = {"state": str(leg.progress), "problem": leg.problem or NO_TEXT}
    return Text("%(line)s: %(state)s. %(problem)s", line=name, **values)
