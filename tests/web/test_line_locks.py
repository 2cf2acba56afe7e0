"""Whatever changes several lines locks them in the order that a group of new orders does."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, transaction

from console import statements
from console.access import command_line
from console.config import sections
from sessions_app.lines import failover
from sessions_app.models import Line
from sessions_app.venues.taifex.reference import addresses
from tests.web.conftest import LINE, add_line

pytestmark = pytest.mark.django_db(transaction=True)

_IS_WAITED_FOR = "SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))"


def edit_both(line):
    rows = [LINE | {"name": name, "session_id": n, "max_queue": 5} for name, n in (("a", 2), ("z", 1))]
    sections.apply({"line": rows}, command_line())


def load_addresses(line):
    addresses.replace("P07", 20, [])


def on_its_own_connection(change, line):
    try:
        change(line)
    finally:
        connection.close()


def test_a_change_that_waits_for_a_pools_first_line_does_not_hold_its_second():
    first, second = add_line(name="z"), add_line(name="a", session_id=2)
    lines = Line.objects.select_for_update(no_key=True, nowait=True)
    for change in (edit_both, load_addresses, failover.host_failed):
        first.save()  # so that it is stored after the other too
        with ThreadPoolExecutor(1) as thread, transaction.atomic():
            lines.get(pk=first.pk)
            changing = thread.submit(on_its_own_connection, change, first)
            while not statements.execute(_IS_WAITED_FOR):
                assert not changing.done(), changing.exception()
            assert lines.get(pk=second.pk) == second
        changing.result()
