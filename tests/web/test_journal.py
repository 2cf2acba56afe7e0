from datetime import timedelta

import pytest
from django.utils import timezone

from console.models import Event
from console.runtime.signals import Wakeup
from protocols.link import LogonInvited
from sessions_app.journal import resume, writing
from sessions_app.models import Frame, LineStatus
from sessions_app.worker.journal_buffer import JournalBuffer
from tests.frames import report


class Holder:
    def __init__(self, line):
        self.line = line
        self.buffer = JournalBuffer(line, LineStatus.objects.get(line=line), Wakeup())

    def log_on(self, venue_seq, out_of_turn=None):
        found = resume.resume(self.line, self.buffer.status.fence, LogonInvited(venue_seq, out_of_turn), None)
        self.buffer.repeats = found.repeats
        return found.stored_seq

    def batch(self, reports, replayed=False):
        self.buffer.add_frames([(False, "R02", seq, replayed, data) for seq, data in reports.items()], 0)
        return [self.buffer.take()[0]]

    def store(self, *numbers, replayed=False):
        return writing.write(self.batch({seq: report(seq) for seq in numbers}, replayed))


@pytest.fixture
def holder(line):
    holder = Holder(line)
    assert holder.log_on(0) == 0
    return holder


def test_a_write_whose_commit_was_never_heard_of_is_not_made_twice(holder):
    batch = holder.batch({1: report(1), 2: report(2)})
    assert writing.write(batch) == writing.write(batch) == set()
    assert (Frame.objects.count(), holder.log_on(2)) == (2, 2)


def test_a_holder_that_lost_its_lease_can_store_nothing(holder, line):
    LineStatus.objects.update(fence=99)
    assert holder.store(1) == {line.pk}
    assert not Frame.objects.exists()
    with pytest.raises(resume.LeaseLost):
        holder.log_on(0)


def test_the_database_itself_refuses_a_report_twice(holder, line):
    holder.store(1)
    assert holder.store(1) == {line.pk}
    assert Frame.objects.count() == 1


def test_a_different_report_under_a_used_number_is_a_renumbering_but_a_duplicate_is_not(holder):
    holder.store(1, 2, 3)
    assert holder.log_on(3, (2, report(2))) == 3
    assert not Event.open_alarms()
    assert holder.log_on(3, (2, report(2, order_no="OTHER"))) == 0
    assert "went backwards" in str(Event.open_alarms().get().text)


def test_a_venue_that_turns_its_session_later_than_we_do_raises_no_alarm(holder, line, api):
    holder.store(1, 2)
    line.numberings.update(trading_session=line.trading_session - timedelta(days=1))
    assert holder.log_on(2) == 0
    holder.store(1, 2, replayed=True)
    assert holder.log_on(0) == 0
    writing.write(holder.batch({1: report(1, order_no="TODAY")}))
    reports = api.get(f"/lines/{line.name}/reports").json()["items"]
    assert [each["fields"]["order_no"] for each in reports] == ["TODAY"]
    assert not Event.open_alarms()


def test_reports_are_paged_in_order(holder, line, api):
    holder.store(*range(1, 6))
    page = api.get(f"/lines/{line.name}/reports", after=1, limit=3).json()
    assert [(each["seq"], each["hex"]) for each in page["items"]] == [(n, report(n).hex()) for n in (2, 3, 4)]
    assert "after=4" in page["next"]


@pytest.mark.parametrize(
    ("query", "found"), [("a0002", [2]), ("3", [3]), ("r02 txfa7", [3, 2, 1]), ("%'", [])]
)
def test_the_log_is_searchable(holder, line, admin, query, found):
    holder.store(1, 2, 3)
    entries = admin.get(f"/lines/{line.pk}", {"q": query}).context["entries"]
    assert [frame.seq for frame, _ in entries] == found


def test_a_line_whose_lease_has_run_out_is_not_live(line, api):
    held = {"state": "live", "holder": "gone", "worker_name": "lines-1", "worker_pid": 1}
    LineStatus.objects.update(**held, lease_until=timezone.now() + timedelta(minutes=1))
    assert api.get(f"/lines/{line.name}").json()["state"] == "live"
    LineStatus.objects.update(lease_until=timezone.now() - timedelta(minutes=1))
    shown = api.get(f"/lines/{line.name}").json()
    assert (shown["state"], shown["worker"]) == ("retrying", None)


def test_a_copy_that_still_serves_the_last_session_is_not_counted_and_is_asked_from_the_start_again(
    holder, line
):
    holder.store(1, 2)
    line.numberings.update(trading_session=line.trading_session - timedelta(days=1))
    assert holder.log_on(None) == 0
    holder.store(1, 2)
    assert (Frame.objects.filter(repeat=True).count(), holder.log_on(None)) == (2, 0)
