"""One stream for every market, through real workers and exchanges."""

import json
import signal

import pytest
from websockets import ConnectionClosedError, InvalidMessage
from websockets.sync.client import connect

from drills.environment import kept_down
from scripts.rig import until

BOOK = ("line", "broker", "order_no", "state", "filled", "leaves")


def dial(instance, after, token=None):
    url = f"ws://127.0.0.1:{instance.port}/api/v1/order-events?after={after}"
    headers = {"Authorization": f"Bearer {token or instance.token}"}
    return connect(url, additional_headers=headers, proxy=None)


def hear(socket, count):
    return [json.loads(socket.recv(30)) for _ in range(count)]


def test_a_client_resumes_and_keeps_its_book_of_both_markets_from_events(instance, line, market):
    stocks, _ = market.open("order", "report")
    made = instance.run("token", "create", "events", "--role", "trader", "--line", stocks.name)
    limited, start = made.stdout.split()[-1], instance.get("/order-events", limit=1)["newest"]

    def ours(events):
        """Earlier tests' orders may still be ending."""
        return [each for each in events if each.get("line") in (line.name, stocks.name)]

    def hear_ours(socket, count):
        return [until(lambda: ours(hear(socket, 1)))[0] for _ in range(count)]

    with dial(instance, start) as socket:
        future, stock = line.place(), stocks.place()
        heard = hear_ours(socket, 6)
    market.fill(stock, 3)
    instance.wait_for(stock, filled=3)
    instance.wait_for(stocks.place(price="1"), state="rejected")
    with kept_down(instance, "daphne", signal.SIGKILL):
        line.exchange("fill", order_no=future["order_no"], quantity=2)
    with until(lambda: redial(instance, heard[-1]["cursor"])) as socket:
        instance.post(f"/orders/{future['id']}/cancel")
        heard += hear_ours(socket, 6)

    assert heard == ours(instance.get("/order-events", after=start)["items"])
    assert [(each["type"], each["quantity"]) for each in heard[6:]] == [
        *[("fill", 3), ("queued", 5), ("sent", 5), ("rejected", 5), ("fill", 2), ("cancelled", 5)]
    ]
    for order_id, last in {each["order_id"]: each for each in heard}.items():
        order = instance.get(f"/orders/{order_id}")
        assert [last[key] for key in (*BOOK, "reason")] == [order[key] for key in (*BOOK, "reason")]

    with dial(instance, start, limited) as socket:
        *events, checkpoint = hear(socket, 8)
    assert events == [each for each in heard if each["line"] == stocks.name]
    assert (checkpoint["type"], checkpoint["cursor"] >= heard[-1]["cursor"]) == ("checkpoint", True)

    with dial(instance, 2**62) as socket:
        assert hear(socket, 1)[0]["status"] == 409
        with pytest.raises(ConnectionClosedError, match="4409"):
            socket.recv(30)


def redial(instance, after):
    try:
        return dial(instance, after)
    except (OSError, InvalidMessage):  # daphne's socket outlives it for a moment
        return None
