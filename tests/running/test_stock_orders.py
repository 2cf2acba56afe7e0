import pytest

from scripts.rig import until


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


def test_a_kill_switch_cancels_through_every_live_socket_and_claims_no_more(instance, market):
    odd_lots = ("order", {"business": "odd-lot"})
    down, live, odd, lending = market.open("order", "order", odd_lots, ("order", {"business": "lending"}))
    orders = [down.open(), down.open(), live.open(), odd.open()]
    for socket in (down, odd):
        instance.post(f"{socket.path}/stop")
        socket.wait("stopped")
    switch = "/kill-switches/{id}".format(
        **instance.post("/kill-switches", scope="broker", target=market.broker, reason="drill")
    )
    assert live.post_order().status_code == 409
    message = {"client_id": "a", "function_code": 1, "body": "x"}
    assert instance.api.post(f"{lending.path}/messages", json=message).status_code == 409
    instance.wait_for(switch, state="sent", open_orders=1)

    instance.post(f"{odd.path}/start")
    legs = instance.wait_for(switch, state="confirmed", open_orders=0)["legs"]
    assert [leg["problem"] for leg in legs if leg["state"] == "blocked"] == [
        "twlink cannot cancel what these sockets sent. Phone the exchange."
    ]
    assert [each["leaves"] for each in market.book] == [0] * 4
    assert {instance.get(order)["state"] for order in orders} == {"cancelled"}
    assert instance.post(f"{switch}/release")["state"] == "released"
    live.open()
