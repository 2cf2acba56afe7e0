"""The blotter's steps and chores share a thread. Orders expire only after a step that read everything."""

import asyncio
from contextlib import suppress
from threading import Event

import pytest
from django.db import OperationalError

from console.runtime.database import Unavailable
from sessions_app.blotter import follower, service


def fail():
    raise OperationalError


@pytest.mark.parametrize(
    ("has_more", "is_done"), [(lambda: False, True), (lambda: True, False), (fail, False)]
)
def test_a_chore_that_waits_behind_a_step_goes_by_what_that_step_found(monkeypatch, has_more, is_done):
    blotter, is_queued, done = service.Blotter(None), Event(), []
    blotter._is_behind = False
    monkeypatch.setattr(follower, "step", lambda ahead: is_queued.wait(30) and has_more())

    async def take_turns():
        step = blotter._database.start(blotter._step)
        asyncio.get_running_loop().call_soon(is_queued.set)
        await blotter._take_turns([], [lambda: done.append("expire")])
        with suppress(Unavailable):
            step.result()

    try:
        asyncio.run(take_turns())
    finally:
        blotter._database.close()
        blotter._database._thread.shutdown()
    assert bool(done) == is_done
