"""Places an order, follows its events, and cancels it once it is open.

TWLINK_TOKEN=... python client_example.py http://127.0.0.1:8000 fut-day-1 CLIENT_ID [ACCOUNT]
"""

import os
import sys

from twlink_client import Client


def main(url: str, line: str, client_id: str, account: str = "1234567") -> None:
    with Client(url, os.environ["TWLINK_TOKEN"]) as twlink:
        cursor = twlink.newest_cursor()  # a real system stores its cursor, with its book
        order = twlink.place(
            line=line,
            client_id=client_id,
            symbol="TXFA7",
            side="buy",
            price="23000",
            quantity=1,
            account=account,
        )
        if order["state"] in ("filled", "cancelled", "expired", "rejected"):
            sys.exit(f"{client_id} was placed before, and is {order['state']}.")
        if order["state"] == "open":  # an earlier run placed it
            twlink.cancel(order["id"])
        with twlink.events(after=cursor) as events:
            for event in events:
                if event["order_id"] != order["id"]:
                    continue
                print(event["type"], event["reason"])
                if event["state"] in ("filled", "cancelled", "expired", "rejected"):
                    break
                if event["type"] == "accepted":
                    twlink.cancel(order["id"])


if __name__ == "__main__":
    main(*sys.argv[1:])
