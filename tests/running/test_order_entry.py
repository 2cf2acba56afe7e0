"""Order entry by WebSocket, through daphne, real workers and the exchange."""

import json

from websockets.sync.client import connect

from simulator.taifex.checks import with_check_digit


def test_first(instance, line):
    url = f"ws://127.0.0.1:{instance.port}/api/v1/order-entry"
    terms = {
        "symbol": "TXFA7",
        "side": "buy",
        "price": "23000",
        "quantity": 5,
        "account": with_check_digit(line.spec.broker, 100001),
    }
    with connect(url, additional_headers={"Authorization": f"Bearer {instance.token}"}, proxy=None) as socket:
        for n in range(100):
            socket.send(json.dumps({"line": line.name, "client_id": f"w{n}", **terms}))
        answers = [json.loads(socket.recv(30)) for _ in range(100)]
        assert [(each["client_id"], each["status"]) for each in answers] == [
            (f"w{n}", 201) for n in range(100)
        ]
        order = answers[0]["order"]
        instance.wait_for(f"/orders/{order['id']}", state="open")
        socket.send(json.dumps({"action": "cancel", "order_id": order["id"], "client_id": "c"}))
        answer = json.loads(socket.recv(30))
        assert (answer["status"], answer["request"]["kind"]) == (201, "cancel")
        instance.wait_for(f"/orders/{order['id']}", state="cancelled")
        for _ in range(3000):
            socket.send("x" * 100)
        assert {json.loads(socket.recv(30))["status"] for _ in range(3000)} == {400}
    assert "Traceback" not in instance.output
