import io
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import AuditEntry, Schedule
from files_app.models import PasswordChange, Transfer
from files_app.sockets import assignments, outcomes, passwords
from protocols.link import MessageCame, SendingAnswered, SendingBroke
from sessions_app.lines.forms import settings_of
from sessions_app.models import Line
from tests.protocols.test_twse import trade
from tests.web.conftest import add_socket


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"socket_id": "04"}, "already has this session"),
        ({"source_port": 21004}, "already has this source"),
        ({"source_port": 21104}, "already has this source"),
        ({"backup_source_port": 21004}, "already has this source"),
        ({"backup_source_port": 21005}, "same as the source"),
        ({"source_port": ""}, "source_port"),
        ({"system_type": 20}, "does not have this setting"),
        ({"extended": True}, "does not have this setting"),
        ({"business": "negotiation"}, "TWSE has no dealer negotiation"),
        ({"broker": "F123456"}, "four characters"),
        ({"name": "tse-4", "protocol": "taifex-tmp"}, "another kind of exchange"),
    ],
)
def test_a_bad_assignment_is_refused_by_name(changes, problem):
    add_socket(backup_source_port=21104)
    with pytest.raises(Invalid, match=problem):
        add_socket(5, **changes)
    assert Line.objects.count() == 1


def test_an_export_applies_as_no_change(line):
    sections.apply({"schedule": [{"name": "s", "preset": "stock-orders"}]}, command_line())
    add_socket(schedule="s"), add_socket(2, "file-receive", extended=True)
    exported = sections.export()
    assert [row.get("socket_id") for row in exported["line"]] == ["02", "04", None]
    assert sections.apply(exported, command_line()) == []


def test_a_schedule_has_a_business_for_each_period_and_is_shut_between():
    def at(clock):
        return datetime.fromisoformat(f"2026-01-05 {clock}").replace(tzinfo=ZoneInfo("Asia/Taipei"))

    sections.apply({"schedule": [{"name": "s", "preset": "stock-orders"}]}, command_line())
    schedule = Schedule.objects.get()
    clocks = [at(each) for each in ("07:59", "08:00", "13:35", "14:00", "14:30")]
    assert [schedule.is_open(each) and schedule.business_at(each) for each in clocks] == [
        False,
        "regular",
        False,
        "fixed-price",
        False,
    ]
    assert schedule.next_start(at("13:45")) == at("14:00")
    for periods in (
        ["08:30-14:10 regular", "14:00-14:30 odd-lot"],
        ["07:00-09:00 regular"],
        ["09:00-10:00 poker"],
    ):
        with pytest.raises(Invalid, match="periods"):
            sections.apply({"schedule": [{"name": "s", "periods": periods}]}, command_line())


STANDARD = {"protocol": "tpex-tmp", "broker": "9A9a", "host": "127.0.0.1", "port": 20000, "password": "12"}


def test_a_standard_set_is_the_manuals_and_is_made_wholly_or_not_at_all(admin):
    form = {**STANDARD, "group": 7, "order_sockets": 6, "with_hours": "on"}
    assert admin.post("/sockets/standard-set", form).status_code == 302
    made = [
        (each.venue_settings.socket_id, each.source_port, each.venue_settings.function, each.enabled)
        for each in Line.objects.all()
    ]
    functions = ["file-send", "file-receive", "report", *["order"] * 6]
    assert made == [(f"0{n}", 21070 + n, function, False) for n, function in enumerate(functions, 1)]
    assert "By convention" not in admin.get("/sockets").text
    assert "already has this source" in admin.post("/sockets/standard-set", form | {"broker": "8888"}).text
    assert Line.objects.count() == 9


def grid(admin, first, changes):
    page = admin.get(path := f"/sockets/{first.pk}/grid")
    cells = {field.html_name: field.value() or "" for _, form in page.context["rows"] for field in form}
    return admin.post(path, {**cells, "version": page.context["version"], **changes})


def test_the_grid_swaps_two_ports_in_one_step_after_a_review(admin):
    first, second = add_socket(), add_socket(3, "report", extended=True)
    assert "already has this source" in grid(admin, first, {f"{first.pk}-source_port": 21003}).text
    swap = {
        f"{first.pk}-source_port": 21003,
        f"{second.pk}-source_port": 21004,
        f"{second.pk}-function": "order",
    }
    review = grid(admin, first, swap)
    assert "21xx4–21xx9" in review.text
    assert Line.objects.get(pk=first.pk).source_port == 21004
    admin.post(f"/sockets/{first.pk}/grid", {key: review.context[key] for key in ("version", "reviewed")})
    assert [(each.source_port, each.venue_settings.function) for each in Line.objects.all()] == [
        (21004, "order"),
        (21003, "order"),
    ]


def test_every_page_opens_with_sockets_and_taifex_refuses_them(admin, api, line):
    socket = add_socket(backup_source_port=21104)
    pages = [
        "",
        "assignments",
        "addresses",
        "sockets",
        "sockets/new",
        "transfers",
        "stocks",
        "kill-switch",
        "market",
    ]
    own = [
        f"lines/{socket.pk}",
        f"assignments/{socket.pk}",
        f"sockets/{socket.pk}/move",
        f"sockets/{socket.pk}/password",
    ]
    more = ["orders/new?kind=stock", "schedules/new?preset=stock-orders", "block-trades/new", "files"]
    assert {admin.get(f"/{path}").status_code for path in (*pages, *own, *more)} == {200}
    assert settings_of(socket)["socket_id"] == "04"
    assert api.post("/lines/tse-4/file-requests", data="P08").status_code == 409
    assert api.post("/lines/tse-4/block-trades", client_id="a", code="B01", fields={}).status_code == 409
    assert api.post(f"/lines/{line.name}/transfers", code="T30").status_code == 409
    assert api.post(f"/lines/{line.name}/password-changes", password="1111").status_code == 409


@pytest.fixture
def sender():
    return add_socket(1, "file-send")


@pytest.fixture
def receiver():
    return add_socket(2, "file-receive")


def receive(line, code, content):
    outcomes.file_came(line, code, len(content), io.BytesIO(content))


def send(sender, *, is_loopback=True):
    return outcomes.take({sender.pk: outcomes.Sender(0, is_loopback)})


def test_b36_shows_where_the_exchange_disagrees(sender, receiver, admin):
    """O-101, chapter 8: TYPE 03 and 04 are about FIX sockets, whose IDs may be those of TMP ones."""
    add_socket(4), add_socket(5), add_socket(7)
    records = [
        "0101000000000000",
        "0201000A00012341",
        "0202000B00012341",
        "0204000000077770",
        "0205000000012343",
        "0206000000012340",
        "0307000000012340",
        "0308000000012340",
        "040812          ",
    ]
    receive(receiver, "B36", "".join(f"9999{each}" for each in records).encode())
    assert [
        (number, str(text)) for number, text in assignments.disagreements(sender, assignments.latest(sender))
    ] == [
        ("02", "It is file-receive here, and file-send at the exchange."),
        ("04", "Its password differs from the exchange's."),
        ("05", "It is order here, and report at the exchange."),
        ("06", "The exchange has it for order, and it is not set up here."),
        ("07", "The exchange does not list it."),
    ]
    assert "7777" not in admin.get(assignments.latest(sender).get_absolute_url()).text


@pytest.mark.parametrize(
    ("result", "state", "password"),
    [
        (b"0000000000", "changed", "0042"),
        (b"00000000", "changed", "0042"),
        (b"9999020400", "changed", "0042"),
        (b"9999020402", "unchanged", "1234"),
        (b"9999020702", "in_doubt", "1234"),
        (b"9999030400", "in_doubt", "1234"),
        (b"", "in_doubt", "1234"),
    ],
)
def test_the_new_password_is_stored_first_and_used_only_on_the_exchanges_word(
    sender, receiver, result, state, password
):
    change = passwords.change(socket := add_socket(), "００４２", command_line())
    ((transfer, content),) = send(sender)
    content.seek(0)
    assert (content.read(), passwords.current(Line.objects.get(pk=socket.pk))) == (
        b"9999020412340042",
        "1234",
    )
    outcomes.sending_ended(transfer, SendingAnswered(0, b""))
    receive(receiver, "B37", result)
    change.refresh_from_db()
    assert (change.state, passwords.current(Line.objects.get(pk=socket.pk))) == (state, password)
    assert "0042" not in str(list(AuditEntry.objects.values_list("detail")))


@pytest.mark.parametrize(("kept", "password"), [("new", "0042"), ("old", "1234")])
def test_a_person_settles_a_change_whose_link_broke(admin, sender, kept, password):
    change = passwords.change(sender, "0042", command_line())
    outcomes.sending_ended(send(sender)[0][0], SendingBroke(may_have_arrived=True))
    assert (PasswordChange.objects.get().state, send(sender)) == ("in_doubt", [])
    admin.post(f"/password-changes/{change.pk}", {"kept": kept})
    assert passwords.current(Line.objects.get()) == password


def test_b37_goes_to_twse_unconfirmed_and_b36_then_checks_it(sender, receiver):
    """O-101, chapter 8, gives both layouts, and asks for a B36 after each change."""
    Line.objects.update(host="192.0.2.1")
    passwords.change(sender, "0042", command_line())
    outcomes.sending_ended(send(sender, is_loopback=False)[0][0], SendingAnswered(0, b""))
    receive(receiver, "B37", b"0" * 10)
    ((asked, _),) = send(sender, is_loopback=False)
    assert (asked.code, asked.text) == ("B36", "999902")


@pytest.mark.parametrize(
    ("code", "typed", "sent"),
    [("B36", "", "999902"), ("B36", "****", "****  "), ("T88", "", "9999"), ("T30", "", "")],
)
def test_a_request_has_the_body_that_its_manual_gives(api, sender, code, typed, sent):
    """O-101, chapter 8 (B035); O-001, 8 and 29."""
    assert api.post("/lines/tse-1/transfers", code=code, text=typed).json()["text"] == sent


def test_b36_is_asked_for_only_thirty_times_a_day(api, sender):
    """O-101, chapter 8."""
    assert {api.post("/lines/tse-1/transfers", code="B36").status_code for _ in range(30)} == {201}
    assert "30 times today" in api.post("/lines/tse-1/transfers", code="B36").json()["detail"]


def test_r40_and_r50_answer_r30(api, admin, sender, receiver):
    """O-001, 18 to 20."""
    for _ in range(2):
        api.post("/lines/tse-1/transfers", code="R30", text="00000001000000029999")
        outcomes.sending_ended(send(sender)[0][0], SendingAnswered(0, b""))
    receive(receiver, "R40", trade(1, b"*") + trade(2, b"*"))
    outcomes.message_came(receiver, MessageCame("R50", 0, b"9999999911"))
    refused, answered = Transfer.objects.all()
    assert (answered.state, answered.file.records, refused.state) == ("done", 2, "failed")
    assert "more than three times" in str(refused.problem)
    assert "A0001" in admin.get(answered.file.get_absolute_url()).text


def test_a_layout_that_the_site_wrote_comes_before_one_that_twlink_ships(receiver):
    sections.apply({"layout": [{"code": "BCZ-stock", "fields": ["all X(3)"]}]}, command_line())
    receive(receiver, "BCZ", b"abcdef")
    assert Transfer.objects.get().file.records == 2


def test_a_provisional_b37_goes_only_to_loopback(api):
    sender = add_socket(1, "file-send", protocol="tpex-tmp")
    assert api.post("/lines/tse-1/password-changes", password="0042").status_code == 201
    assert send(sender, is_loopback=False) == []
    Line.objects.update(host="192.0.2.1")
    PasswordChange.objects.update(state="unchanged")
    assert "provisional" in api.post("/lines/tse-1/password-changes", password="0043").json()["detail"]


def test_a_notice_that_names_a_file_fails_its_request(api, sender, receiver):
    assert api.post("/lines/tse-1/transfers", code="t30").status_code == 201
    outcomes.sending_ended(send(sender)[0][0], SendingAnswered(0, b""))
    outcomes.message_came(receiver, MessageCame("S10", 0, "T30 尚未產生".encode("cp950")))
    assert Transfer.objects.values_list("state", "answer").get(kind="request") == ("failed", "T30 尚未產生")


@pytest.mark.parametrize("encoding", ["cp950", "utf-8-sig", "utf-16"])
def test_an_upload_leaves_in_cp950_without_line_ends(admin, sender, encoding):
    file = io.BytesIO("2330台積電\r\n\r\n2317鴻海  \r\n".encode(encoding))
    admin.post("/transfers/new", {"line": "tse-1", "code": "M01", "upload": "", "file": file})
    assert b"".join(Transfer.objects.get().file.content()) == "2330台積電2317鴻海  ".encode("cp950")


def test_an_old_configuration_file_cannot_undo_a_password_change(sender, receiver):
    passwords.change(add_socket(), "0042", command_line())
    send(sender)
    receive(receiver, "B37", b"0" * 10)
    with pytest.raises(Invalid, match="changed by B37"):
        add_socket()
    assert passwords.current(add_socket(password="42")) == "0042"
