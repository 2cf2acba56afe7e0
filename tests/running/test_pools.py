"""A pool's line fails with orders queued on it."""

from scripts.rig import until
from simulator.taifex.checks import with_check_digit
from tests.running.test_order_faults import blotter_held


def test_queued_orders_leave_by_a_sibling_and_none_leaves_twice(instance, venue):
    patient = {"line": {"max_queue_seconds": 120}}
    first, second = venue.open(patient, patient, rules={"flow_limit": 12})
    pool, path = {"name": venue.broker, "lines": [first.name]}, f"/pools/{venue.broker}/orders"
    terms = {"symbol": "TXFA7", "side": "buy", "price": "23000", "quantity": 1}
    terms["account"] = with_check_digit(venue.broker, 100001)

    def received(line):
        return [message["order_no"] for message in line.received("R01") if message["ExecType"] == "0"]

    def place(number):
        return instance.post(path, client_id=f"{venue.broker}-{number}", **terms)

    instance.apply(pool=[pool])
    try:
        with blotter_held(instance):
            sent = place(0)
            until(lambda: received(first))
            first.exchange("drop", seconds=120)
            first.wait("retrying")
            # More than the sibling's flow limit allows in a second.
            queued = [place(number) for number in range(1, 13)]
            assert {order["line"] for order in queued} == {first.name}
            instance.apply(pool=[pool | {"lines": [first.name, second.name]}])
            until(lambda: len(received(second)) >= len(queued))
        instance.wait_for(f"/orders/{queued[-1]['id']}", state="open", line=second.name)
        assert (place(0)["line"], place(1)["line"], place(1)["id"]) == (
            first.name,
            second.name,
            queued[0]["id"],
        )
        assert received(first) == [sent["order_no"]]
        assert received(second) == [order["order_no"] for order in queued]
    finally:
        with instance.connect() as database:
            database.execute(
                """WITH gone AS (DELETE FROM sessions_app_pool WHERE name = %s RETURNING id)
                DELETE FROM sessions_app_pool_lines WHERE pool_id IN (SELECT id FROM gone)""",
                [venue.broker],
            )
