import pytest

from scripts.rig import until
from simulator.twse.accounts import with_check_digit

# What follows STOCK-NO in each session's bid, and the session's AP-CODE.
BIDS = {
    "lending": ("00012000000005Y", "4"),
    "auction": ("010000000000000000005", "5"),
    "tender": ("01010000000000000000005", "6"),
    "finance-tender": ("01011200000000000000005", "B"),
}


def post_bid(socket, client_id, function=1, number="B0001"):
    broker, terms = socket.spec.broker, BIDS[socket.settings["business"]][0]
    body = f"{broker}{socket.spec.socket_id}{number}{with_check_digit(broker, '123456')}2330  {terms}"
    message = {"client_id": client_id, "function_code": function, "body": body}
    return socket.instance.api.post(f"{socket.path}/messages", json=message)


@pytest.mark.parametrize("name", ["twse", "tpex"])
def test_an_order_is_repriced_reduced_filled_and_cancelled(instance, market, name):
    socket, _ = market.open("order", "report", name=name)
    order, price = socket.open(quantity=10), {"twse": "1005", "tpex": "365.5"}[name]
    instance.post(f"{order}/reprice", price=price)
    instance.post(f"{order}/reduce", quantity=2)
    instance.wait_for(order, price=price, leaves=8)
    market.fill(order, 3)
    assert instance.wait_for(order, filled=3, leaves=5)["fills"] == [{"quantity": 3, "prices": [price]}]
    instance.post(f"{order}/query")
    instance.post(f"{order}/cancel")
    instance.wait_for(order, state="cancelled", filled=3, leaves=0)
    types = [step["type"] for step in instance.get(f"{order}/trail")["items"]]
    assert sorted(types) == ["R3", *["T010"] * 5, *["T020"] * 5]

    instance.wait_for(socket.place(type="market", price=None), state="filled", filled=5)
    instance.wait_for(socket.place(time_in_force="fok"), state="cancelled", status_code=48)
    refused = instance.wait_for(socket.place(price="1"), state="rejected", status_code=21)
    assert "PRICE" in refused["reason"]


@pytest.mark.parametrize("name", ["twse", "tpex"])
def test_the_other_three_sessions_take_orders_and_settle_doubts(instance, market, name):
    sessions = {"fixed-price": "7", "intraday-odd-lot": "C", "odd-lot": "2"}
    *sockets, _ = market.open(*(("order", {"business": each}) for each in sessions), "report", name=name)
    for socket in sockets:
        socket.exchange("lose_replies", count=1)
    orders = [each.place(quantity=5 if "fixed" in each.settings["business"] else 700) for each in sockets]
    for order, ap_code in zip(orders, sessions.values(), strict=True):
        instance.wait_for(order, state="open")
        market.fill(order, 2, ap_code)
        instance.post(f"{order}/cancel")
    for order in orders:
        instance.wait_for(order, state="cancelled", filled=2)
    assert [(each["entries"], each["leaves"]) for each in market.book] == [(1, 0)] * 3


def test_a_burst_is_spread_over_the_sockets_one_at_a_time(instance, market):
    sockets = market.open("order", "order", "order")
    sockets[0].exchange("silence", seconds=1)
    orders = [sockets[0].place() for _ in range(30)]
    until(lambda: sum(len(each.received("T010")) for each in sockets[1:]) >= 20)
    # The silent socket may have swallowed any one of them.
    until(lambda: sum(instance.get(order)["state"] == "open" for order in orders) >= 29)
    assert {each["entries"] for each in market.book} == {1}
    assert [each.at_exchange["logons"] for each in sockets[1:]] == [1, 1]


@pytest.mark.parametrize("empty_query", ["T050", "T030"])
def test_t060_settles_an_order_that_was_lost_either_way(instance, market, empty_query):
    (socket,) = market.open("order", empty_query=empty_query)
    socket.exchange("lose_orders", count=1)
    instance.wait_for(socket.place(), state="rejected")
    socket.exchange("lose_replies", count=1)
    order = socket.open()
    assert (len(socket.received("T060")), [each["entries"] for each in market.book]) == (2, [1])
    assert [each[2:4] for each in socket.received("T010")] == ["01", "05", "01"]

    # The last reply is to a reduce just like the lost one, and must not be taken for its answer.
    instance.post(f"{order}/reduce", quantity=1)
    instance.wait_for(order, leaves=4)
    socket.exchange("lose_orders", count=1)
    lost = instance.post(f"{order}/reduce", quantity=1)
    instance.wait_for(f"/requests/{lost['id']}", state="unanswered")
    assert instance.get(order)["leaves"] == market.book[0]["leaves"] == 4


def test_t070_settles_an_order_whose_socket_stays_down(instance, market):
    lost, other = market.open("order", ("order", {"enabled": False}), wait=False)
    lost.wait()
    lost.exchange("lose_replies", count=1, seconds=60)
    order = lost.place()
    instance.wait_for(order, state="in_doubt")
    instance.post(f"{other.path}/start")
    instance.wait_for(order, state="open")
    assert [each[14:] for each in other.received("T070")] == [f"{market.broker}01"]
    assert [each["entries"] for each in market.book] == [1]


def test_a_cancel_that_finds_nothing_left_waits_for_the_fills(instance, market):
    socket, reports = market.open("order", "report")
    order = socket.open()
    instance.post(f"{reports.path}/stop")
    reports.wait("stopped")
    market.fill(order)
    instance.post(f"{order}/cancel")
    instance.wait_for(order, state="in_doubt", leaves=0)
    instance.post(f"{reports.path}/start")
    instance.wait_for(order, state="filled", filled=5)


def test_a_pass_through_socket_carries_a_body_unchanged(instance, market):
    lending, regular = market.open(("order", {"business": "lending"}), "order", name="tpex")
    body = b"\xef\xef\xfe\xfe\x00" + "標借".encode("cp950")
    sent = instance.post(f"{lending.path}/messages", client_id="a", function_code=1, hex=body.hex())
    reply = bytes.fromhex(instance.wait_for(f"/requests/{sent['id']}", state="done")["reply_hex"])
    assert (reply[:6], reply[14:]) == (b"900101", body)
    assert (
        instance.post(f"{lending.path}/messages", client_id="a", function_code=1, hex=body.hex())["id"]
        == sent["id"]
    )
    assert lending.post_order().status_code == 409
    stray = {"client_id": "b", "function_code": 1, "body": "x"}
    assert instance.api.post(f"{regular.path}/messages", json=stray).status_code == 409


def test_a_kill_switch_cancels_through_every_live_socket(instance, market):
    down, live, odd = market.open("order", "order", ("order", {"business": "odd-lot"}))
    orders = [down.open(), down.open(), live.open(), odd.open()]
    for socket in (down, odd):
        instance.post(f"{socket.path}/stop")
        socket.wait("stopped")
    switch = "/kill-switches/{id}".format(
        **instance.post("/kill-switches", scope="broker", target=market.broker, reason="drill")
    )
    assert live.post_order().status_code == 409
    instance.wait_for(switch, state="sent", open_orders=1)

    instance.post(f"{odd.path}/start")
    instance.wait_for(switch, state="confirmed", open_orders=0)
    assert [each["leaves"] for each in market.book] == [0] * 4
    assert {instance.get(order)["state"] for order in orders} == {"cancelled"}
    assert instance.post(f"{switch}/release")["state"] == "released"
    live.open()


def test_a_kill_switch_cancels_bids_and_counts_them_to_zero(instance, market):
    """FUNCTION-CODE 02 in O-004, O-005, O-018 and O-024. One bid's acceptance is lost on the way."""
    sockets = market.open(*(("order", {"business": each}) for each in BIDS))
    sockets[1].exchange("lose_replies", count=1)
    for sent in [post_bid(socket, "a").json() for socket in sockets]:
        done = instance.wait_for(f"/requests/{sent['id']}", state="done", kind="message")
        assert bytes.fromhex(done["reply_hex"])[2:6] == b"0101"

    def left():
        books = (market.exchange("orders", business=ap_code)["orders"] for _, ap_code in BIDS.values())
        return [each["leaves"] for book in books for each in book]

    assert left() == [5] * 4
    engaged = instance.post("/kill-switches", scope="broker", target=market.broker, reason="drill")
    assert post_bid(sockets[0], "b", number="B0002").status_code == 409
    switch = instance.wait_for(f"/kill-switches/{engaged['id']}", state="confirmed", open_orders=0)
    assert (left(), {leg["state"] for leg in switch["legs"]}) == ([0] * 4, {"confirmed"})
    assert [each.at_exchange["field_errors"] for each in sockets] == [0] * 4
    instance.post(f"/kill-switches/{engaged['id']}/release")


def test_a_t070_that_comes_before_the_exchange_sees_the_drop_settles_nothing(instance, market):
    """O-101 5.2 (5): the record is written only when the exchange finds the socket down."""
    lost, other = market.open("order", ("order", {"enabled": False}), wait=False)
    lost.wait()
    lost.exchange("half_open")
    lost.exchange("lose_replies", count=1, seconds=60)
    order = lost.place()
    instance.wait_for(order, state="in_doubt")
    instance.post(f"{other.path}/start")
    instance.wait_for(order, state="open", leaves=5)
    assert (len(other.received("T070")), [each[2:4] for each in other.received("T010")]) == (1, ["05"])


def test_a_fixed_price_order_sends_0_and_stands_when_it_is_cut(instance, market):
    """O-019: PRICE must be 0, and status 31 comes on P030 although the order stands."""
    socket, _ = market.open(("order", {"business": "fixed-price"}), "report")
    socket.open(price="1000")
    market.exchange("cut_order", quantity=3, status=31)
    order = socket.place(price=None)
    instance.wait_for(order, state="open", leaves=3)
    market.fill(order, business="7")
    instance.wait_for(order, state="filled", filled=3)
    assert {each[39:48] for each in socket.received("T010")} == {"0" * 9}


def test_field_errors_stop_new_orders_while_cancels_still_have_the_socket(instance, market):
    """O-101 5.8: the eleventh field error stops the socket."""
    (socket,) = market.open("order")
    order = socket.open()
    for _ in range(7):
        instance.wait_for(socket.place(symbol="1111"), state="rejected", status_code=20)
    instance.post(f"{socket.path}/stop")
    socket.wait("stopped")
    instance.post(f"{socket.path}/start")
    assert "7 requests for bad fields" in socket.wait_for_logon(2)["reason"]
    assert (socket.post_order().status_code, socket.at_exchange["field_errors"]) == (409, 7)
    instance.post(f"{order}/cancel")
    instance.wait_for(order, state="cancelled")

    socket.exchange("unlock")
    instance.post(f"{socket.path}/start?counts_cleared=true")
    socket.wait_for_logon(3)
    socket.open()


def test_two_branches_with_one_order_number_keep_their_own_fills(instance, market):
    """O-001: an order is named by BROKER-ID and ORDER-NO. O-008: the check digit is the branch's."""
    socket, _ = market.open("order", "report")
    branches = [market.broker, f"{market.broker[:3]}b"]
    orders = [socket.open(broker=each, order_no="S0001") for each in branches]
    for quantity, branch in enumerate(branches, 1):
        market.exchange("fill", order_no="S0001", quantity=quantity, branch=branch)
    for quantity, order in enumerate(orders, 1):
        instance.wait_for(order, filled=quantity, leaves=5 - quantity)
    instance.post(f"{orders[1]}/cancel")
    instance.wait_for(orders[1], state="cancelled", filled=2)
    assert {each["broker"]: each["leaves"] for each in market.book} == dict(
        zip(branches, (4, 0), strict=True)
    )


def test_one_orders_changes_reach_the_exchange_in_order_over_several_sockets(instance, market):
    sockets = market.open("order", "order", "order", "order")
    order, prices = sockets[0].open(), range(905, 945)
    changes = [
        instance.post(f"{order}/reprice", price=str(price), line=sockets[price % 4].name) for price in prices
    ]
    replies = [instance.wait_for(f"/requests/{each['id']}", state="done")["reply_hex"] for each in changes]
    accepted_at = [bytes.fromhex(each)[59:76] for each in replies]
    assert accepted_at == sorted(accepted_at)
    assert (instance.get(order)["price"], market.book[0]["price"]) == ("944", 944_0000)
