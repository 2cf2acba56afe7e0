"""Stock files and orders. A desk stands in for the worker, so answers and trades can come in any order."""

import itertools
from datetime import time, timedelta

import pytest
from django.db.models import F
from django.utils import timezone

from console.access import command_line
from console.errors import Invalid
from console.models import Schedule
from console.models.schedules import latest
from files_app.intake import take_in
from protocols.twse.framing import wrap
from protocols.twse.markets import BUSINESSES
from sessions_app.blotter import service
from sessions_app.kill_switch import sweep
from sessions_app.models import Line, LineStatus, Order, Reply, Request, Stock
from sessions_app.venues.stock import replies, sending, trades
from tests.frames import reference_file, with_reference_data
from tests.web.conftest import add_socket
from tests.web.desk import pass_time

T30 = b"6488  00400500000364500000328500020250822000024  1" + "環球晶".encode("cp950").ljust(16) + b"0" * 18
TWSE_T30, TPEX_T30 = T30 + b"10X0".ljust(16), T30 + b"100X0".ljust(16)
ORDER = {"symbol": "6488", "side": "buy", "price": "364.5", "quantity": 5, "account": "1234563"}
_ids = itertools.count(1)


def load(name, content):
    return take_in(name, content, None, command_line())


def found(api, **query):
    return [
        tuple(each[key] for key in ("market", "name", "reference", "limit_up", "limit_down"))
        for each in api.get("/stocks", q="6488", **query).json()["items"]
    ]


@with_reference_data
@pytest.mark.parametrize("line_end", [b"\r\n", b""])
def test_every_record_of_a_real_t30_loads(api, line_end):
    content = line_end.join(reference_file("otc-t30.dat").read_bytes().splitlines())
    assert load("otc-t30.dat", content).records == Stock.objects.count() == 11_757
    assert found(api) == [("tpex", "環球晶", "364.5", "400.5", "328.5")]


@pytest.mark.parametrize(
    ("name", "content", "market"),
    [
        ("T30", TPEX_T30, "tpex"),
        ("otc_T30.dat", TPEX_T30 + b"  \r\n", "tpex"),
        ("t30.dat", TWSE_T30, "twse"),
        ("T30V.TSE", TWSE_T30.rstrip() + b"\n", "twse"),
        ("T30.tpex (1).txt", (TPEX_T30.decode("cp950") + "\r\n\r\n").encode("utf-16"), "tpex"),
    ],
)
def test_t30_is_read_however_it_was_named_or_saved(api, name, content, market):
    load(name, content)
    assert found(api) == [(market, "環球晶", "364.5", "400.5", "328.5")]


def test_odd_lot_files_have_their_prices_in_another_order(api):
    prices = b"004005000003285000003645000"
    load("O40.otc", b"6488  " + "環球晶".encode("cp950").ljust(16) + prices + b"20250822   ")
    load("O60.otc", b"6488  " + prices + b"\r\n")
    assert [found(api, file=code)[0][2:] for code in ("O40", "O60")] == [("364.5", "400.5", "328.5")] * 2


@pytest.mark.parametrize("content", [TWSE_T30, TPEX_T30[:60], TPEX_T30 * 2, b""])
def test_a_bad_t30_leaves_the_old_table(api, content):
    load("T30.tpex", TPEX_T30)
    assert (load("T30.tpex", content).state, len(found(api))) == ("failed", 1)


def test_a_stock_markets_file_never_passes_for_taifexs():
    assert (load("P08.twse", b"anything").records, load("T30.20", b"anything").records) == (None, None)


class Desk:
    def __init__(self, api, number=4, business="regular"):
        self.api, self.line = api, add_socket(number, business=business)
        self.business = BUSINESSES[business]
        lease = {"holder": "us", "lease_until": timezone.now() + timedelta(minutes=5)}
        LineStatus.objects.update(state="live", **lease)

    def post(self, **changes):
        return self.api.post(
            f"/lines/{self.line.name}/orders", {"client_id": f"c{next(_ids)}", **ORDER, **changes}
        )

    def take(self):
        return sending.take({self.line.pk: sending.FreeSocket(self.line, 0, self.business)}).get(self.line.pk)

    def change(self, action, **terms):
        assert self.api.post(f"/orders/{Order.objects.last().pk}/{action}", terms).status_code == 201
        return self.take()

    def reply(self, question, body):
        Reply.objects.create(request_id=question.reference, frame=wrap(body))
        replies.fold_in(self.line)

    def accept(self, question, before, after, status=0):
        head = b"%02d%02d01090000%02d" % (self.business.subsystems[0], question.function, status)
        self.reply(question, head + question.body + b"20260105090000000%06d%06d" % (before, after))

    def refuse(self, question, status):
        self.reply(
            question, b"%02d%02d03090000%02d" % (self.business.subsystems[0], question.function, status)
        )

    def fill(self, quantity, recno, account=b"1234563"):
        number = Order.objects.first().order_no.encode()
        trade = b"6488  %08d0036450000900000000B%b%b00000019999%08d " % (quantity, number, account, recno)
        trades.fold_in(self.line, [(1, timezone.now(), trade)])

    @property
    def standing(self):
        return Order.objects.values_list("state", "filled", "leaves").first()


@pytest.fixture
def desk(api):
    return Desk(api)


def test_t010_has_the_59_bytes_of_the_facts(desk):
    desk.post(side="sell", order_no="A0001", financing=4, time_in_force="ioc", account="12-5")
    question = desk.take()
    assert (question.function, question.body) == (2, b"999904A00010000125 6488  003645000000005S0423")


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"price": "401"}, "328.5 to 400.5"),
        ({"symbol": "9999"}, "T30.twse does not list"),
        ({"price": "364.50001"}, "four decimals"),
        ({"account": "12345638"}, "seven digits"),
        ({"position_effect": "close"}, "has no place"),
        ({"type": "protected_market", "price": None}, "type"),
        ({"business": "odd-lot"}, "is now in regular"),
        ({"price": "364.6"}, "Try 364.5 / 365"),
        ({"account": "1234567"}, "check digit for branch 9999"),
        ({"broker": "9991"}, "check digit for branch 9991"),
        ({"channel": "4"}, "A, D, I, V or P"),
        ({"quantity": 500}, "up to 499"),
    ],
)
def test_a_bad_ticket_is_refused_and_nothing_is_stored(desk, changes, problem):
    """O-101 5.8: check each field before sending."""
    load("T30.twse", TWSE_T30)
    assert problem in desk.post(**changes).json()["detail"]
    assert not Order.objects.exists()


@pytest.mark.parametrize("place", range(4))
def test_a_trade_counts_the_same_wherever_it_falls_among_the_answers(desk, place):
    desk.post()
    new = desk.take()
    steps = [
        lambda: desk.accept(new, 0, 5),
        lambda: desk.accept(desk.change("reduce", quantity=1), 3, 2),
        lambda: desk.accept(desk.change("cancel"), 2, 0),
    ]
    steps.insert(place, lambda: (desk.fill(2, recno=7), desk.fill(2, recno=7)))
    for step in steps:
        step()
    assert desk.standing == ("cancelled", 2, 0)


def test_an_order_that_was_cut_stands_for_the_rest(desk):
    desk.post()
    desk.accept(desk.take(), 0, 3, status=31)
    assert desk.standing == ("open", 0, 3)
    desk.fill(3, recno=1)
    assert desk.standing == ("filled", 3, 0)


def test_anothers_trade_under_our_number_is_not_ours(desk):
    desk.post()
    desk.accept(desk.take(), 0, 5)
    desk.fill(2, recno=1, account=b"7654321"), desk.fill(1, recno=2, account=b"7654321")
    assert list(Order.objects.order_by("id").values_list("filled", flat=True)) == [0, 3]


def test_a_socket_with_an_unanswered_order_sends_only_its_t060(desk):
    desk.post(), desk.post()
    desk.take()
    assert desk.take() is None
    pass_time(6)
    inquiry = desk.take()
    assert (inquiry.function, inquiry.type, desk.standing[0]) == (0, 4, "in_doubt")
    # This may be about the T060 itself, so it proves nothing.
    desk.refuse(inquiry, 3)
    service.do_chores()
    query = desk.take()
    assert (query.function, desk.standing[0]) == (5, "in_doubt")
    desk.refuse(query, 5)
    assert (desk.standing[0], desk.take().function) == ("rejected", 1)


def test_a_cancel_that_overtook_its_order_is_sent_again(api, desk):
    other = Desk(api, 5)
    desk.post()
    new = desk.take()
    assert other.change("cancel") is None
    pass_time(6)
    other.refuse(other.take(), 5)
    assert desk.standing == ("in_doubt", 0, 5)
    desk.accept(new, 0, 5)
    other.accept(other.take(), 5, 0)
    assert desk.standing == ("cancelled", 0, 0)


def test_an_order_gone_with_no_trades_is_cancelled_only_once_a_report_socket_is_heard(desk):
    desk.post()
    desk.accept(desk.take(), 0, 5)
    desk.refuse(desk.change("cancel"), 50)
    Reply.objects.update(at=F("at") - timedelta(seconds=9))
    pass_time(9)
    assert desk.standing == ("in_doubt", 0, 0)
    add_socket(3, "report")
    LineStatus.objects.update(state="live", lease_until=timezone.now() + timedelta(minutes=5))
    pass_time(9)
    assert desk.standing == ("cancelled", 0, 0)


def test_a_blocked_socket_carries_no_siblings_order(api, desk):
    other = Desk(api, 5)
    api.post("/kill-switches", scope="line", target=other.line.name, reason="drill")
    desk.post()
    assert other.take() is None
    assert desk.take().reference == Request.objects.get().pk


def test_a_switch_on_a_socket_cancels_what_it_sent_for_a_sibling_and_outlasts_a_busy_exchange(api, desk):
    other = Desk(api, 5)
    desk.post()
    other.accept(other.take(), 0, 5)
    switch = api.post("/kill-switches", scope="line", target=other.line.name, reason="drill").json()
    assert switch["open_orders"] == 1
    for status in (*[4] * 5, *[14] * 3):
        pass_time(4)
        other.refuse(other.take(), status)
    pass_time(4)
    assert other.take() is None
    assert api.get(f"/kill-switches/{switch['id']}").json()["state"] == "sent"


def test_a_branch_is_told_from_another_by_the_case_of_its_code(api):
    add_socket(4, broker="9A9a"), add_socket(5, broker="9A9A")
    api.post("/kill-switches", scope="broker", target="9A9a", reason="drill")
    assert [line["blocked"] for line in api.get("/lines").json()["items"]] == [True, False]


def test_a_switch_is_sent_even_if_its_cancels_were_answered_before_anyone_looked(api, desk):
    for _ in range(2):
        desk.post()
        desk.accept(desk.take(), 0, 5)
    switch = "/kill-switches/{id}".format(**api.post("/kill-switches", scope="all", reason="drill").json())
    sweep.run_once()
    assert api.get(switch).json()["state"] == "requested"
    desk.accept(desk.take(), 5, 0)
    sweep.run_once()
    assert [api.get(switch).json()[key] for key in ("state", "open_orders")] == ["sent", 1]


def test_a_t070_that_draws_no_answer_gives_way_to_a_query(api, desk):
    other = Desk(api, 5)
    desk.post()
    desk.take()
    LineStatus.objects.filter(line=desk.line).update(state="retrying")
    asked = []
    for _ in range(8):
        pass_time(6)
        LineStatus.objects.filter(line=other.line).update(since=timezone.now())
        service.do_chores()
        asked.append(other.take())
    assert [each[1:3] for each in asked if each][:4] == [(0, 6)] * 3 + [(5, 0)]


def test_after_a_reduce_of_unknown_effect_each_trade_brings_a_query(desk):
    desk.post()
    desk.accept(desk.take(), 0, 5)
    desk.refuse(desk.change("reduce", quantity=2), 99)
    desk.accept(desk.take(), 3, 3)
    desk.fill(3, recno=1)
    desk.refuse(desk.take(), 50)
    assert desk.standing == ("in_doubt", 3, 0)


def test_an_order_expires_with_its_session_and_not_with_its_sockets_period(desk):
    desk.post()
    desk.accept(desk.take(), 0, 5)
    close = latest(time(13, 35), timezone.now())
    ended = (close + (timezone.now() - close) / 2).astimezone(close.tzinfo).time()
    Line.objects.update(schedule=Schedule.objects.create(name="s", days=[], start=time(8), end=ended))
    for created_at, state in ((close, "open"), (close - timedelta(minutes=6), "expired")):
        Order.objects.update(created_at=created_at)
        service.do_chores()
        assert desk.standing[0] == state


def test_a_connected_sockets_business_cannot_change(desk):
    with pytest.raises(Invalid, match="Stop the line"):
        add_socket(business="odd-lot")


def test_after_a_reprice_of_unknown_effect_the_query_gives_the_price(desk):
    desk.post()
    desk.accept(desk.take(), 0, 5)
    desk.refuse(desk.change("reprice", price="365"), 99)
    query = desk.take()
    desk.accept(query._replace(body=query.body.replace(b"003645000", b"003650000")), 5, 5)
    assert Order.objects.get().shown_price == 365


def test_an_order_gone_with_no_trades_stays_in_doubt_while_reports_have_a_gap(desk):
    desk.post()
    desk.accept(desk.take(), 0, 5)
    desk.refuse(desk.change("cancel"), 50)
    Reply.objects.update(at=F("at") - timedelta(seconds=9))
    reporter = add_socket(3, "report")
    reporter.gaps.create(trading_session=reporter.trading_session, first=1, last=1)
    LineStatus.objects.update(state="live", lease_until=timezone.now() + timedelta(minutes=5))
    pass_time(9)
    assert desk.standing == ("in_doubt", 0, 0)
