"""Which lines, branches and orders a kill switch covers."""

import pytest

from console.access import command_line
from files_app.intake import take_in
from protocols.link import KillSwitchAnswered
from sessions_app.kill_switch import dispatch, sweep, switches
from sessions_app.models import KillLeg, KillSwitch, Line, Order
from simulator.taifex.products import reference_files
from tests.web.conftest import add_line, add_socket
from tests.web.test_kill_switch import send

OFFICES = {"F123456": 610, "F123010": 611, "F999000": 900}
BRANCH_ORDER = {"broker": "F123010", "account": "1234563"}


def load_offices(offices=OFFICES):
    assert not take_in("P06.20", reference_files(offices)["P06.20"], None, command_line()).problem


def engage(scope, target):
    return switches.engage(scope, target, "drill", command_line())


def confirm(line):
    """Answer yes to what is due. Return each K101 without its number."""
    commands = send(line)
    for command in commands:
        dispatch.record_answer(line.pk, KillSwitchAnswered(command.data, 0))
    return [f"{each.data[4:6]} {int(each.data[10:15])} {int(each.data[15:20])}" for each in commands]


@pytest.mark.parametrize(
    ("scope", "target", "expected"),
    [
        ("all", "", ["11 610 610", "11 611 611"]),
        ("broker", "F123456", ["11 610 610", "11 611 611"]),
        ("broker", "f123", ["11 610 610", "11 611 611"]),
        ("broker", "F123010", ["11 611 611"]),
        ("line", "期貨-1", ["21 610 610", "21 611 610"]),
    ],
)
def test_each_office_gets_a_k101_of_its_own(line, scope, target, expected):
    """TAIFEX TMP 2.11.3: FCM_ID is the orders' office, and SOURCE_FCM_ID the line's."""
    load_offices()
    engage(scope, target)
    assert confirm(line) == expected


@pytest.mark.parametrize(
    ("offices", "target", "blocked"),
    [
        (["F123456", "F123010", "F999000"], "F123456", ["F123456", "F123010"]),
        (["F123000", "F123999"], "F123000", ["F123000", "F123999"]),
        (["F123000", "F123999"], "F123999", ["F123999"]),
        (["9A90", "9A9a", "9B90"], "9A90", ["9A90", "9A9a"]),
        (["9A90", "9A9a"], "9A9", ["9A90", "9A9a"]),
        (["9A90", "9A9a"], "9A9a", ["9A9a"]),
        (["9A90", "9A9a"], "9A9b", []),
    ],
)
def test_a_code_means_its_firm_or_one_branch(api, offices, target, blocked):
    for number, code in enumerate(offices, 4):
        add_line(name=code, broker=code, fcm_id=number) if code[0] == "F" else add_socket(number, broker=code)
    legs = engage("broker", target).legs.all()
    assert legs
    assert set(Line.objects.filter(kill_legs__in=legs).values_list("broker", flat=True)) == set(blocked)


@pytest.mark.parametrize("target", ["F123011", "F999000", "F12", "F1234567", "99999", "999-", ""])
def test_a_code_that_no_line_can_trade_for_is_refused(api, line, target):
    load_offices()
    add_socket()
    assert api.post("/kill-switches", scope="broker", target=target, reason="x").status_code == 404


def test_a_branchs_switch_blocks_and_counts_its_orders_alone_on_any_line(desk):
    load_offices()
    own, theirs = desk.open(), desk.place(**BRANCH_ORDER)
    desk.report(theirs, "0", leaves=10, fcm_id=611)
    queued = desk.post(**BRANCH_ORDER).json()
    switch = engage("broker", "F123010")
    assert ([order.pk for order in sweep.open_orders(switch)], desk.read(queued)["state"]) == (
        [theirs["id"]],
        "cancelled",
    )
    assert [desk.post(**terms).status_code for terms in (BRANCH_ORDER, {})] == [409, 201]
    assert [desk.change(order, "reprice", price="23001").status_code for order in (theirs, own)] == [409, 201]
    switches.release(switch.pk, command_line())
    assert desk.post(**BRANCH_ORDER).status_code == 201


def test_a_firms_switch_counts_branch_orders_that_only_a_copy_has_seen_but_no_other_firms(desk):
    load_offices()
    for number, fcm_id in (("X0001", 611), ("X0002", 900)):
        desk.report({"order_no": number, "side": "buy", "quantity": 1}, "0", leaves=1, fcm_id=fcm_id)
    Order.objects.update(line=add_line(name="copy", protocol="taifex-tmpdc", session_id=2))
    for scope, target in (("broker", "F123456"), ("all", "")):
        assert [order.order_no for order in sweep.open_orders(engage(scope, target))] == ["X0001"]


def test_a_branch_that_is_listed_later_comes_under_an_active_switch(line):
    switch = engage("broker", line.broker)
    assert confirm(line) == ["11 610 610"]
    load_offices()
    assert (switches.get(switch.pk).state, confirm(line)) == ("sent", ["11 611 611"])


def test_a_branchs_block_is_sent_again_after_a_release_that_overlaps_it_and_in_a_new_session(line):
    load_offices()
    engage("broker", "F123010")
    other = engage("line", line.name)
    confirm(line)
    switches.release(other.pk, command_line())
    assert (confirm(line), confirm(line)) == (["22 610 610", "22 611 610"], ["11 611 611"])
    switches.reassert(line)
    assert confirm(line) == ["11 611 611"]


def test_a_switch_that_the_release_stored_still_blocks_counts_and_releases(desk):
    desk.open()
    switch = KillSwitch.objects.create(scope="broker", target="F123456", state="confirmed", engaged_by="ops")
    target = {"firm": "F123", "fcm_id": 610, "systems": [10, 20]}
    terms = {"protocol": "taifex-tmp", "state": "confirmed", "may_be_engaged": True, "attempts": 1}
    KillLeg.objects.create(switch=switch, target=target, **terms).lines.add(desk.line)
    assert (desk.post().status_code, sweep.count_open(switch)) == (409, 1)
    switches.release(switch.pk, command_line())
    assert (confirm(desk.line), desk.post().status_code) == (["12 610 610"], 201)


def test_the_page_offers_each_firm_and_each_branch_that_has_traded(desk, admin):
    load_offices()
    desk.place(**BRANCH_ORDER)
    add_socket(4, broker="9A9a"), add_socket(5, broker="9A9b")
    page = admin.get("/kill-switch").text
    assert all(each in page for each in ("Broker F123456", "Branch F123010", "Broker 9A9<", "Branch 9A9a"))
