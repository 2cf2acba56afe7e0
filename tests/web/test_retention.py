from datetime import timedelta

import pytest
from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.db.models import F
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from console import retention
from console.access import command_line
from console.errors import Invalid
from console.models import AuditEntry, Event, Level
from files_app.intake import keep
from files_app.models import Chunk, Transfer, VenueFile
from operations_app.models import Alert
from protocols.link import LogonInvited
from protocols.text import Text
from sessions_app import retention as sessions_retention
from sessions_app import tasks
from sessions_app.journal import resume
from sessions_app.models import (
    BlockTrade,
    BlotterMark,
    Frame,
    Gap,
    Order,
    OrderEvent,
    OrderNumberScope,
    Request,
    SequenceEpoch,
)
from tests.web.conftest import FILES, load

DATED = {
    OrderNumberScope: ("trading_session", "ends_at"),
    SequenceEpoch: ("trading_session",),
    Gap: ("trading_session",),
    Frame: ("at",),
    OrderEvent: ("at",),
    Event: ("at",),
    VenueFile: ("arrived_at", "current_at"),
    Transfer: ("changed_at",),
}


@pytest.fixture(autouse=True)
def a_month(monkeypatch):
    monkeypatch.setenv("TWLINK_RETENTION_DAYS", "30")
    monkeypatch.setattr(retention, "ROWS_A_BATCH", 2)
    monkeypatch.setattr(sessions_retention, "ROWS_A_BATCH", 2)


def pass_days(desk, days):
    for model, fields in DATED.items():
        model.objects.update(**{name: F(name) - timedelta(days=days) for name in fields})
    desk.repeats, desk.seq = resume.resume(desk.line, 0, LogonInvited(0), None).repeats, 0


def trade(desk):
    """Three frames and an event."""
    order = desk.open()
    desk.report(order, "F", leaves=4, last=6)
    desk.report(order, "F", leaves=0, last=4)
    desk.line.event(Level.INFO, Text("Started by %(name)s.", name="someone")).save()
    return order["id"]


@pytest.fixture
def orders(desk):
    """One of 60 days ago, one of 40, one of 20, and today's."""
    ids = []
    for _ in range(3):
        ids.append(trade(desk))
        pass_days(desk, 20)
    return [*ids, trade(desk)]


def kept():
    return list(Order.objects.order_by("id").values_list("id", flat=True)), Frame.objects.count()


def test_everything_is_kept_unless_a_site_says_otherwise(orders, monkeypatch):
    monkeypatch.delenv("TWLINK_RETENTION_DAYS")
    assert tasks.drop_old_days.name in settings.CELERY_BEAT_SCHEDULE
    tasks.drop_old_days()
    assert kept() == (orders, 12)


@pytest.mark.parametrize("days", ["0", "6", "-30", "30d", "7.5", "²", "9" * 5000])
def test_a_bad_number_of_days_is_refused(days, monkeypatch):
    monkeypatch.setenv("TWLINK_RETENTION_DAYS", days)
    with pytest.raises(Invalid, match="TWLINK_RETENTION_DAYS must be from 7 to"):
        call_command("prune")


def test_old_sessions_go_whole_and_the_line_goes_on(desk, orders, admin):
    audit, files = list(AuditEntry.objects.order_by("id")), VenueFile.objects.count()
    alarm = Event.objects.create(level=Level.ALARM, at=timezone.now() - timedelta(days=50))
    first = Request.objects.first()
    Request.objects.create(
        line=first.line,
        number_scope=first.number_scope,
        about=first,
        body={},
        state="done",
        send_by=first.send_by,
    )
    tasks.drop_old_days()

    assert kept() == (orders[2:], 6)
    assert [model.objects.count() for model in (OrderNumberScope, SequenceEpoch, Request)] == [2, 2, 2]
    assert list(Event.objects.filter(at__lt=timezone.now() - timedelta(days=30))) == [alarm]
    assert VenueFile.objects.count() == files
    *earlier, last = AuditEntry.objects.order_by("id")
    assert (earlier, last.detail["sessions_app.Frame"]) == (audit, 6)
    assert desk.standing({"id": trade(desk)}) == ("filled", 10, 0)
    assert admin.get(f"/orders/{orders[2]}").status_code == 200


@pytest.mark.parametrize(
    "unsettle",
    [
        lambda order: Order.objects.filter(pk=order.pk).update(state="in_doubt"),
        lambda order: Order.objects.filter(pk=order.pk).update(unmatched_since=timezone.now()),
        lambda order: order.requests.update(state="in_doubt"),
        lambda order: BlockTrade.objects.create(line=order.line, number_scope=order.number_scope),
        lambda order: order.line.gaps.create(
            trading_session=order.number_scope.trading_session, first=1, last=2
        ),
    ],
)
def test_an_unsettled_session_stays_whole_and_holds_up_no_other(desk, orders, unsettle):
    unsettle(oldest := Order.objects.get(pk=orders[0]))
    tasks.drop_old_days()
    assert kept() == ([orders[0], *orders[2:]], 9)
    assert SequenceEpoch.objects.first().trading_session == oldest.number_scope.trading_session
    assert Event.objects.filter(at__lt=timezone.now() - timedelta(days=50)).exists()


def test_what_the_blotter_has_not_read_stays(orders):
    BlotterMark.objects.update(position=4)
    tasks.drop_old_days()
    assert kept() == (orders[1:], 9)


def test_a_lines_last_session_keeps_its_frames_to_tell_a_replay_by(desk):
    trade(desk)
    pass_days(desk, 40)
    tasks.drop_old_days()
    assert kept() == ([], 3)


def test_a_clock_that_stepped_back_loses_no_report(orders):
    Frame.objects.filter(position__gt=6).update(at=F("at") - timedelta(days=100))
    for _ in range(2):  # misled, the first passes over a session
        tasks.drop_old_days()
    assert kept() == (orders[2:], 6)


def test_each_step_is_small_touches_nothing_that_a_line_writes_and_may_be_the_last(orders):
    steps = []
    with CaptureQueriesContext(connection) as queries:
        while dropped := retention.run(retention.Policy.from_environment(), "tester", seconds=0):
            steps.append(dropped.total())
    assert kept() == (orders[2:], 6)
    assert max(steps) == 2
    writes = [query["sql"] for query in queries if not query["sql"].startswith("SELECT")]
    assert not any("linestatus" in statement for statement in writes)


def test_files_go_only_when_told_and_the_latest_of_each_kind_stays(desk, monkeypatch):
    load("P08.20")
    done, doubted = (keep(name, b"x" * 40_000, command_line()) for name in ("done.txt", "doubted.txt"))
    Transfer.objects.create(line=desk.line, file=done, state="done")
    Transfer.objects.create(line=desk.line, file=doubted, state="in_doubt")
    latest = VenueFile.objects.filter(name="P08.20").first()
    pass_days(desk, 40)
    keep("new.txt", b"x", command_line())
    monkeypatch.setenv("TWLINK_FILE_RETENTION_DAYS", "30")
    call_command("prune")

    names = sorted(VenueFile.with_partial.values_list("name", flat=True))
    assert names == ["P08.20", "P09.20", "PA8.20", "doubted.txt", "new.txt"]
    assert b"".join(latest.content()) == FILES["P08.20"]
    assert not Chunk.objects.exclude(file__in=VenueFile.objects.all()).exists()
    assert Transfer.objects.get().file == doubted


def test_a_batch_costs_a_few_queries_however_many_rows_it_has(
    orders, monkeypatch, django_assert_max_num_queries
):
    monkeypatch.setattr(retention, "ROWS_A_BATCH", 2000)
    model = Order.objects.filter(pk=orders[0]).values()[0]
    Order.objects.bulk_create(Order(**model | {"id": None, "order_no": f"x{n}"}) for n in range(1000))
    with django_assert_max_num_queries(200):
        tasks.drop_old_days()
    assert kept() == (orders[2:], 6)


def test_an_old_alert_goes_only_once_it_has_cleared():
    long_ago = timezone.now() - timedelta(days=30)
    for key, cleared_at in (("open", None), ("old", long_ago), ("recent", timezone.now())):
        Alert.objects.create(
            kind="file", key=key, seen_at=long_ago, raised_at=long_ago, cleared_at=cleared_at
        )
    retention.run(retention.Policy(timezone.localdate() - timedelta(days=7), None), "test")
    assert set(Alert.objects.values_list("key", flat=True)) == {"open", "recent"}
