"""What T37, T38, T39 and R30 do when they are wrong, stale or missing (O-104; O-001, 18 to 20)."""

from datetime import timedelta

import pytest
from django.db.models import F
from django.utils import timezone

from console.access import command_line
from console.errors import Invalid
from console.models import Event, Level
from files_app.intake import take_in
from files_app.models import Transfer
from files_app.sockets import missing, outcomes
from protocols.text import Text
from sessions_app.models import BackupSiteMove, Frame, Gap, Line, Order
from sessions_app.orders import trail
from sessions_app.venues.stock import backup_site, outage
from tests.protocols.test_twse import trade
from tests.web.conftest import add_socket
from tests.web.test_sockets import receive


def t37(method="方式01"):
    return "一般交易".encode("cp950").ljust(16) + method.encode("cp950")


def alarms():
    return [str(each.text) for each in Event.objects.filter(level=Level.ALARM).order_by("id")]


@pytest.fixture
def receiver():
    add_socket(1, "file-send")
    return add_socket(2, "file-receive")


def test_empty_files_on_an_ordinary_day_void_nothing(receiver):
    for code in ("T37", "T38", "T39"):
        receive(receiver, code, b"")
    assert (BackupSiteMove.objects.count(), alarms()) == (0, [])


def test_a_t37_that_cannot_be_read_or_that_changes_is_an_alarm(receiver):
    for method in ("方式09", "方式三", "方式03", "方式04"):
        receive(receiver, "T37", t37(method))
    assert [text[:20] for text in alarms()] == [
        "T37 was not applied,",
        "TWSE has moved to it",
        "This T37 differs fro",
    ]
    assert BackupSiteMove.objects.get().files == {"T37": {"regular": 3, "intraday-odd-lot": 3}}


def test_tpex_voids_nothing_on_a_layout_that_no_admin_has_confirmed():
    receiver = add_socket(2, "file-receive", protocol="tpex-tmp")
    Line.objects.update(host="192.0.2.1")
    receive(receiver, "T37", t37("方式04"))
    assert (BackupSiteMove.objects.count(), "provisional" in alarms()[0]) == (0, True)


def test_an_imported_file_must_be_todays_and_name_its_firm(receiver):
    t38 = b"9999042330  A000112345631000005010000000" + b"0020B 20200102090000000000000" + b"9999".ljust(11)
    assert "not today" in str(take_in("T38.twse", t38, None, command_line()).problem)
    add_socket(4, broker="8888")
    assert "which broker" in str(take_in("T37.twse", t37(), None, command_line()).problem)
    take_in("T37.twse.8888", t37(), None, command_line())
    assert BackupSiteMove.objects.get().firm == "888"


def test_a_file_that_breaks_off_is_asked_for_once(receiver):
    outcomes.file_broke(receiver, "T88", Text("The link broke part-way."))
    assert Transfer.objects.filter(kind="request").update(state="accepted") == 1
    outcomes.file_broke(receiver, "T88", Text("The link broke part-way."))
    assert (Transfer.objects.filter(kind="request").count(), len(alarms())) == (1, 1)


def test_the_move_is_the_longest_outage_and_not_a_later_restart(receiver):
    noon = timezone.localtime().replace(hour=12)
    heard = {0: "SLM-010", 10: "SLM-030", 29: "SLM-040", 30: "SLM-010", 35: "SLM-030", 37: "SLM-010"}
    for position, (minutes, name) in enumerate(heard.items(), 1):
        at = noon + timedelta(minutes=minutes)
        flags = dict.fromkeys(("outbound", "replayed", "repeat"), False)
        Frame.objects.create(line=receiver, position=position, at=at, type=name, data=b"", **flags)
    found = outage.moved_at(
        backup_site.lines_of(BackupSiteMove(market="twse", firm="999")), noon, noon + timedelta(hours=1)
    )
    assert found == noon + timedelta(minutes=30)


def test_r30_is_sent_three_times_and_then_a_person_is_told(receiver):
    line = add_socket(3, "report")
    Gap.objects.create(line=line, trading_session=line.trading_session, first=5, last=7)
    for _ in range(5):
        missing.ask_for_missing()
        missing.ask_for_missing()
        Transfer.objects.update(state="failed", changed_at=F("changed_at") - missing.PAUSE)
    assert [each.text for each in Transfer.objects.all()] == ["00000005000000079999"] * 3
    assert alarms() == ["R30 did not bring reports 5 to 7, so fills are missing. Phone the exchange."]


def test_a_resent_trade_counts_once_in_either_width_and_shows_in_the_trail(admin, receiver):
    for digits in (8, 6):
        receive(receiver, "R40", trade(1, b"*", digits))
    order = Order.objects.get()
    assert (order.filled, [step.file_name for step in trail.of(order)]) == (1, ["R40.twse.9999"])
    assert "R40.twse.9999" in admin.get(order.get_absolute_url()).text


@pytest.mark.parametrize(
    ("function", "digits", "problem"), [("report", 7, "8 or 6"), ("order", 8, "does not have")]
)
def test_sequence_digits_is_8_or_6_and_for_report_sockets(function, digits, problem):
    with pytest.raises(Invalid, match=problem):
        add_socket(3, function, sequence_digits=digits)
