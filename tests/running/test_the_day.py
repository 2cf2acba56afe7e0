from datetime import datetime, timedelta

from protocols.taifex.systems import TAIPEI
from scripts.rig import until
from simulator.taifex.checks import with_check_digit

EVERY_DAY = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def test_a_line_follows_its_schedule_and_its_orders_expire(instance, venue):
    def hours(end):
        start = datetime.now(TAIPEI) - timedelta(hours=1)
        end = datetime.now(TAIPEI) + timedelta(seconds=end)
        instance.apply(
            schedule=[{"name": "short", "days": EVERY_DAY, "start": start.time(), "end": end.time()}]
        )

    hours(end=3600)
    (line,) = venue.open({"line": {"schedule": "short"}})
    path = f"/orders/{line.place()['id']}"
    instance.wait_for(path, state="open")
    hours(end=2)
    assert "Connects at" in line.wait("scheduled")["reason"]
    instance.wait_for(path, state="expired")
    assert line.at_exchange["state"] == "down"
    hours(end=3600)
    line.wait()


def test_subscriptions_are_renewed_at_each_logon_and_a_close_is_followed(instance, venue):
    (line,) = venue.open({"system_type": 21, "line": {"subscribe_b50": True}})
    line.exchange("drop")
    until(lambda: len(line.received("R11")) == len(line.received("R17")) == 2)
    path = f"/orders/{line.place()['id']}"
    instance.wait_for(path, state="open")
    venue.control("market_state", system_type=21, flow_group=10, trade_status=3)
    instance.wait_for(path, state="expired")
    instance.wait_for(f"/orders/{line.place()['id']}", state="rejected", status_code=1)
    assert instance.get("/notices")["items"][0]["text"].startswith("B50")


def test_block_orders_and_declarations(instance, venue):
    # A line each, since one takes an R13 only every ten seconds.
    single, combination, declarer = venue.open({}, {}, {})
    account = {
        "investor_acno": with_check_digit(venue.broker, 1),
        "investor_flag": "2",
        "PositionEffect": "O",
    }
    leg = {"symbol": "TXFA7", "price": "23000", "qty": 200}
    legs = [leg | {"side": "B"}, {"symbol": "TXO23000A7", "price": "120.5", "qty": 200, "side": "S"}]

    def submit(line, code, state, **fields):
        trade = instance.post(f"{line.path}/block-trades", client_id=code, code=code, fields=fields)
        instance.wait_for(path := f"/block-trades/{trade['id']}", state=state)
        return path

    order = submit(single, "B01", "open", **leg, side="B", **account)
    spread = submit(combination, "B11", "open", products=legs, **account)
    declared = submit(
        declarer, "B21", "awaiting_confirmation", products=[leg], participants=[{"participant_fcm_id": 9}]
    )
    instance.post(f"{order}/query")
    instance.post(f"{spread}/cancel")
    instance.post(
        f"{declared}/confirm",
        client_id="B31",
        fields={"orders": [{"symbol": "TXFA7", "side": "B", "qty": 200, **account}]},
    )
    instance.wait_for(spread, state="cancelled")
    replies = instance.wait_for(declared, state="filled")["replies"]
    assert [reply[:3] for reply in replies] == ["B21", "B22", "B31", "B32", "B52"]
    single.exchange("fill_block", number=instance.get(order)["number"])
    assert [each["state"] for each in instance.wait_for(order, state="filled")["requests"]] == [
        "done",
        "done",
    ]
