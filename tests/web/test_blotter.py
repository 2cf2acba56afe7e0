"""From the exchange's reports to an order's state."""

import csv
import io
import threading
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.models import Event
from console.runtime.database import Database
from protocols.taifex.executions import READERS
from sessions_app.blotter import follower
from sessions_app.blotter.reading import ReadAhead
from sessions_app.journal import progress
from sessions_app.models import BlotterMark, Frame, Order, OrderNumberScope, ReferenceTable, Request
from sessions_app.models.orders import STEP
from sessions_app.venues.taifex import fold
from tests.frames import report
from tests.web.conftest import add_line, load
from tests.web.desk import Desk, pass_time

BAND = ("F", 48, 0, 0, 0)
# The tables of 2.4.2, for ten lots: ExecType, status_code, LastQty, LeavesQty, before_qty.
TABLES = {
    "new, no fill": ([("6", 47, 0, 0, 10), BAND], ("cancelled", 0, 0)),
    "reprice, no fill": ([("m", 0, 0, 10, 10), ("F", 47, 0, 0, 10), BAND], ("cancelled", 0, 0)),
    "new, part filled": (
        [("6", 0, 1, 9, 10), ("F", 0, 2, 7, 9), ("F", 47, 3, 0, 7), BAND],
        ("cancelled", 6, 0),
    ),
    "reprice, part filled": (
        [("M", 0, 0, 10, 10), ("F", 0, 1, 9, 10), ("F", 0, 2, 7, 9), ("F", 47, 3, 0, 7), BAND],
        ("cancelled", 6, 0),
    ),
    "48 before its 47": ([("6", 0, 1, 9, 10), BAND], ("open", 1, 9)),
    "FOK": ([("6", 51, 0, 0, 10)], ("cancelled", 0, 0)),
    "IOC, part filled": ([("6", 52, 4, 0, 10)], ("cancelled", 4, 0)),
    "IOC": ([("6", 53, 0, 0, 10)], ("cancelled", 0, 0)),
    "reduced by too much": ([("0", 0, 0, 10, 10), ("5", 32, 0, 0, 10)], ("cancelled", 0, 0)),
    "reduced, then filled": ([("0", 0, 0, 10, 10), ("5", 0, 0, 6, 10), ("F", 0, 6, 0, 6)], ("filled", 6, 0)),
    "a query repeats the last fill": ([("6", 0, 4, 6, 10), ("I", 0, 4, 6, 6)], ("open", 4, 6)),
    **{
        f"warning {code}": ([("0", code, 0, 10, 10), ("F", code, 1, 9, 10)], ("open", 1, 9))
        for code in (200, *range(246, 251))
    },
}


@pytest.mark.parametrize("name", ["R02", "R22"])
@pytest.mark.parametrize("table", TABLES)
def test_the_tables_of_2_4(desk, table, name):
    rows, expected = TABLES[table]
    order = desk.place()
    for exec_type, status, last, leaves, before in rows:
        price = 1 if status == 48 else 2300000
        desk.report(
            order, exec_type, status=status, last=last, leaves=leaves, before=before, name=name, Price=price
        )
    assert (desk.standing(order), desk.read(order)["price"]) == (expected, "23000")


@pytest.mark.parametrize(
    ("status", "state"),
    [(21, "rejected"), (1, "rejected"), (242, "rejected"), (248, "sent"), (53, "cancelled")],
)
def test_r03_rejects_unless_it_is_a_warning(desk, status, state):
    order = desk.post().json()
    desk.refuse(desk.take()[0], status)
    assert desk.read(order)["state"] == state


def test_a_refused_change_leaves_the_order_as_it_was(desk, api):
    order = desk.open()
    request = desk.change(order, "reprice", price="1").json()
    desk.refuse(desk.take()[0], 21)
    assert (desk.standing(order), desk.read(order)["price"]) == (("open", 0, 10), "23000")
    assert "limits" in api.get(f"/requests/{request['id']}").json()["reason"]


def test_a_number_that_was_anothers_does_not_bring_that_orders_fills(desk):
    order = desk.post().json()
    desk.refuse(desk.take()[0], 17)
    desk.report(order, "F", last=10, leaves=0)
    assert desk.standing(order) == ("rejected", 0, 0)


@pytest.mark.parametrize("found", [True, False])
def test_an_unanswered_order_is_in_doubt_and_is_queried_but_never_sent_again(desk, found):
    order = desk.place()
    desk.set_state("retrying")
    assert (desk.read(order)["state"], desk.take()) == ("in_doubt", [])
    desk.set_state("live")
    (query,) = desk.take()
    assert query["ExecType"] == "I"
    desk.report(order, "I", leaves=7, CumQty=3) if found else desk.refuse(query, 5)
    pass_time(6)
    assert (desk.standing(order), desk.take()) == (("open", 3, 7) if found else ("rejected", 0, 0), [])


def test_queries_are_bounded_until_the_next_logon(desk):
    order, sent = desk.place(), []
    for _ in range(6):
        pass_time(6)
        sent += desk.take()
    assert ([message["ExecType"] for message in sent], desk.read(order)["state"]) == (["I"] * 3, "in_doubt")
    desk.set_state("live")
    assert len(desk.take()) == 1


@pytest.mark.parametrize(
    ("action", "terms", "repeated"), [("cancel", {}, ["4"]), ("reduce", {"quantity": 1}, [])]
)
def test_of_lost_changes_only_a_cancel_is_repeated(desk, action, terms, repeated):
    order = desk.open()
    desk.change(order, action, **terms)
    desk.take()
    pass_time(6)
    assert [message["ExecType"] for message in desk.take()] == ["I"]
    desk.report(order, "I", leaves=10)
    assert [message["ExecType"] for message in desk.take()] == repeated


@given(st.lists(st.tuples(st.sampled_from("F5"), st.integers(1, 4)), max_size=8), st.randoms())
def test_any_interleaving_of_three_lines_gives_the_same_order(steps, dice):
    leaves, filled, frames = 12, 0, []
    for kind, lots in [("0", 0), *steps]:
        if leaves:
            lots = min(lots, leaves)
            last = lots if kind == "F" else 0
            frames.append(
                report(
                    1,
                    ExecType=kind,
                    qty=12,
                    LastQty=last,
                    CumQty=0,
                    before_qty=leaves,
                    LeavesQty=leaves - lots,
                )
            )
            leaves, filled = leaves - lots, filled + last
    streams = {line_id: iter(frames) for line_id in (1, 2, 3)}
    order = fold.first_sight(READERS["R02"](frames[0]), 1)
    for line_id in dice.sample([*streams] * len(frames), 3 * len(frames)):
        fold.apply(order, READERS["R02"](next(streams[line_id])), line_id)
    fold.compare(order, [(2, 1)], at="now")
    assert order.unmatched_since is None
    assert (order.filled, order.leaves, order.state == "open") == (filled, leaves, leaves > 0)


def test_a_fill_on_both_lines_counts_once_and_a_lone_one_is_shown(desk, api):
    def mismatches():
        Order.objects.exclude(unmatched_since=None).update(unmatched_since="2020-01-01T00:00Z")
        return [(each["seen_on"], each["quantity"]) for each in api.get("/fill-mismatches").json()["items"]]

    copy = Desk(add_line(name="copy", protocol="taifex-tmpdc", session_id=2, copy_of=1), api)
    order = desk.open()
    desk.report(order, "F", last=2, leaves=8)
    assert mismatches() == [(desk.line.name, 2)]
    copy.report(order, "F", last=2, leaves=8)
    copy.report(order, "F", last=3, leaves=5)
    assert (mismatches(), desk.standing(order)) == ([("copy", 3)], ("open", 5, 5))
    desk.report(order, "F", last=3, leaves=5)
    assert (mismatches(), desk.standing(order)) == ([], ("open", 5, 5))


def test_an_order_sent_some_other_way_is_listed_and_can_be_cancelled(desk, api):
    sym = {"pseq1": 1, "pseq2": 2, "leg_side": [2, 1], "comb_op": 2}
    desk.hear(
        report(
            1,
            ExecType="0",
            LastQty=0,
            CumQty=0,
            LeavesQty=1,
            Price=-150,
            symbol_type=1,
            sym=sym,
            user_define="\x01",
        )
    )
    (order,) = api.get("/orders", line=desk.line.name).json()["items"]
    assert (order["client_id"], order["symbol"], order["price"], order["state"]) == (
        None,
        "TXFA7/B7",
        "-1.5",
        "open",
    )
    desk.change(order, "cancel")
    assert desk.take()[0]["sym"] == sym


def test_a_price_is_not_guessed_before_its_product_is_loaded(line, api):
    Desk(line, api).hear(report(1))
    assert api.get("/orders").json()["items"][0]["price"] is None
    load("P08.20")
    assert api.get("/orders").json()["items"][0]["price"] == "23000"


def test_a_report_of_any_bytes_cannot_stop_the_blotter(desk):
    desk.hear(
        report(1, order_no=b"\0\xff\0", Side=9, symbol_type=7, sym={"symbol": b"\0\xff"}, LastQty=65535),
        report(2),
    )
    assert BlotterMark.objects.get().position == 2
    assert desk.api.get("/orders").status_code == 200


def test_open_orders_expire_with_their_session_and_a_late_fill_still_counts(desk):
    order, unanswered = desk.open(), desk.place()
    OrderNumberScope.objects.update(ends_at="2020-01-01T00:00Z")
    pass_time(6)
    assert (desk.standing(order), desk.read(unanswered)["state"], desk.take()) == (
        ("expired", 0, 0),
        "in_doubt",
        [],
    )
    desk.report(order, "F", last=4, leaves=6)
    pass_time(0)
    assert desk.standing(order) == ("expired", 4, 0)


def test_a_blotter_that_is_behind_says_so(desk, admin):
    desk.open()
    assert not progress.is_late()
    BlotterMark.objects.update(position=0)
    Frame.objects.update(at=Frame.objects.get().at - timedelta(minutes=1))
    assert "The blotter is behind" in admin.get("/orders").text


def test_the_export_is_filtered_and_holds_no_formula(desk, admin):
    desk.open(client_id="=1+1", symbol="TXFA7/B7", price="-2")
    desk.post()
    content = b"".join(admin.get("/orders.csv", {"state": "open"}))
    (row,) = csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
    assert (content[:3], row["client_id"], row["price"]) == (b"\xef\xbb\xbf", "'=1+1", "-2")


def test_an_order_that_we_took_for_expired_can_be_cancelled_and_is_reopened_by_the_exchanges_word(desk):
    order = desk.open()
    Order.objects.update(state="expired", leaves=0)
    assert desk.change(order, "cancel").status_code == 201
    desk.report(order, "I", leaves=7)
    assert desk.standing(order) == ("open", 0, 7)


def test_anothers_fill_under_our_number_is_not_ours_even_before_the_refusal(desk, api):
    clearing = Desk(add_line(name="clearing", protocol="taifex-tmpcm", session_id=2), api)
    order = desk.place()
    clearing.report(order, "F", last=10, leaves=0, investor_acno=7654321)
    ours, theirs = api.get("/orders").json()["items"]
    assert [(each["state"], each["filled"]) for each in (ours, theirs)] == [("rejected", 0), ("filled", 10)]
    assert Request.objects.get().state == "rejected"


def test_a_cancel_lost_with_its_line_goes_again_by_a_sibling(desk, api):
    sibling = Desk(add_line(name="sibling", session_id=2), api)
    desk.change(desk.open(), "cancel")
    desk.take()
    desk.set_state("retrying")
    pass_time(2)
    assert [message["ExecType"] for message in sibling.take()] == ["4"]


def test_an_old_p08_names_no_number_and_the_new_one_does(desk, api):
    ReferenceTable.objects.update(loaded_at="2020-01-01T00:00Z")
    desk.hear(report(1, symbol_type=1, sym={"pseq1": 1, "pseq2": 2, "leg_side": [2, 1], "comb_op": 2}))
    assert Order.objects.get().symbol == "#1/2/2"
    load("P08.20")
    assert Order.objects.values_list("symbol", "decimals").get() == ("TXFA7/B7", 2)


def test_a_frame_that_breaks_the_blotter_is_passed_with_an_alarm(desk, monkeypatch):
    read = READERS["R02"]
    monkeypatch.setitem(READERS, "R02", lambda frame: read(frame[:9] if b"A0003" in frame else frame))
    desk.hear(*map(report, range(1, 7)))
    assert (Order.objects.count(), Event.open_alarms().count()) == (5, 1)


@pytest.mark.django_db(transaction=True)
def test_reading_ahead_folds_each_report_once_and_still_passes_a_broken_one(desk, monkeypatch):
    read, threads = READERS["R02"], set()

    def read_or_break(frame):
        threads.add(threading.current_thread().name)
        return read(frame[:9] if b"A0350" in frame else frame)

    monkeypatch.setitem(READERS, "R02", read_or_break)
    monkeypatch.setattr(follower, "FRAMES_A_STEP", 100)
    desk.hear(*map(report, range(1, 551)))
    ahead = ReadAhead(reader := Database("ahead"))
    while follower.step(ahead):
        pass
    reader.close()
    trails = [len(trail) for trail in Order.objects.values_list("trail", flat=True)]
    assert (trails, Event.open_alarms().count()) == ([STEP.size] * 549, 1)
    assert "ahead_0" in threads
