"""A small order system: places one order exactly once, hears its report, and cancels it.

TWLINK_TOKEN=... python order_system.py http://127.0.0.1:8000 fut-day-1 CLIENT_ID [ACCOUNT]
"""

import json
import os
import sys
import time
from typing import Any
from urllib.parse import quote

import httpx
from websockets.sync.client import connect

TRIES, PATIENCE_SECONDS = 30, 30


def send(api: httpx.Client, path: str, **body: Any) -> Any:
    """With no answer the request may have been stored. Its client_id makes asking again safe."""
    for _ in range(TRIES):
        try:
            response = api.post(path, json=body)
        except httpx.TransportError:
            pass
        else:
            if response.is_success:
                return response.json()
            if response.status_code < 500 and response.status_code != 429:
                sys.exit(f"Refused: {response.json()['detail']}")
        time.sleep(1)
    sys.exit("No answer. Keep the client_id, and ask again later: never make a new one for the same order.")


def settled(api: httpx.Client, order_id: int, *passing: str) -> Any:
    """twlink resolves a doubt by querying the exchange. Never send a doubted order again."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while (order := api.get(f"/orders/{order_id}").raise_for_status().json())["state"] in passing:
        if time.monotonic() > deadline:
            sys.exit(f"Still {order['state']}: tell an operator.")
        time.sleep(0.1)
    return order


def main(url: str, line: str, client_id: str, account: str = "1234567") -> None:
    headers, path = {"Authorization": f"Bearer {os.environ['TWLINK_TOKEN']}"}, f"/lines/{quote(line)}"
    api = httpx.Client(base_url=f"{url}/api/v1", headers=headers, trust_env=False)
    # A real system stores the seq, numbering and trading_session of the last report that it has dealt with.
    after = api.get(path).raise_for_status().json()["stored_seq"]

    terms = {"symbol": "TXFA7", "side": "buy", "price": "23000", "quantity": 1, "account": account}
    order = send(api, f"{path}/orders", client_id=client_id, **terms)
    if order["state"] in ("queued", "sent"):
        stream = f"{url.replace('http', 'ws', 1)}/api/v1{path}/reports?after={after}"
        with connect(stream, additional_headers=headers, proxy=None) as reports:
            while (report := json.loads(reports.recv(PATIENCE_SECONDS)))["fields"].get("order_no") != order[
                "order_no"
            ]:
                pass
        print("report", report["seq"], report["type"])

    order = settled(api, order["id"], "queued", "sent", "in_doubt")
    if order["state"] == "open":
        send(api, f"/orders/{order['id']}/cancel", client_id=f"{client_id}-cancel")
        order = settled(api, order["id"], "open")
    print("order", order["order_no"], order["state"], "filled", order["filled"])


if __name__ == "__main__":
    main(*sys.argv[1:])
