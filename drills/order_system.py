"""An order system in a process of its own, built on `twlink_client`. It may be killed at any moment.

It stores each request before it sends it, and its book with the cursor that the book has reached.
Standard input has its settings, and then the arguments of each call of `trade_at`, as lines of JSON.
"""

import json
import sqlite3
import sys
import time
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from random import Random
from threading import Thread
from typing import Any
from uuid import uuid4

from twlink_client import Client, Event, EventStream, OrderEntry, Refused

PATIENCE_SECONDS = 120
STEP_SECONDS = 0.02
# It sends nothing new while this many requests are unanswered.
MOST_UNANSWERED = 300
# After a break it catches up, by this much at most.
MOST_SECONDS_BEHIND = 1
# The share of futures orders that rest, to be cancelled. The others are IOC.
RESTING_CHANCE = 0.02
EVENTS_A_STEP = 500

SCHEMA = """
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = OFF;
    CREATE TABLE IF NOT EXISTS request (client_id TEXT PRIMARY KEY, action TEXT, terms TEXT, refusal TEXT);
    CREATE INDEX IF NOT EXISTS unanswered ON request (client_id) WHERE refusal IS NULL;
    CREATE TABLE IF NOT EXISTS book (
        order_id INTEGER PRIMARY KEY, line TEXT, order_no TEXT, was_queued INT, was_sent INT,
        state TEXT, filled INT, leaves INT
    );
    CREATE TABLE IF NOT EXISTS place (id INTEGER PRIMARY KEY, cursor INT);
"""
# `filled` adds up the trades, so a fill that is missed or heard twice shows.
_APPLY = """
    INSERT INTO book VALUES (
        :order_id, :line, :order_no, :type = 'queued', :type = 'sent', :state, :traded, :leaves
    ) ON CONFLICT DO UPDATE SET line = :line, order_no = :order_no, state = :state, leaves = :leaves,
        was_sent = was_sent OR :type = 'sent', filled = filled + :traded
"""
_SIGNS = {"fill": 1, "voided": -1}


class OrderSystem:
    def __init__(self, store: sqlite3.Connection, entry: OrderEntry, pools: list[dict[str, Any]]) -> None:
        """Each of `pools` has its `share` of the orders, and their `terms`."""
        self._store, self._entry, self._pools = store, entry, pools
        self._answers: SimpleQueue[tuple[str, Future[Any]]] = SimpleQueue()
        self._commands: SimpleQueue[tuple[float, str, float]] = SimpleQueue()
        self._unanswered = 0
        self._rate, self._random = 0.0, Random()
        self._owed, self._paced_at = 0.0, time.monotonic()

    def trade_at(self, rate: float, seed: str, seconds_behind: float) -> None:
        self._commands.put((rate, seed, seconds_behind))

    def resume(self) -> None:
        for client_id, action, terms in self._store.execute(
            "SELECT client_id, action, terms FROM request WHERE refusal IS NULL ORDER BY rowid"
        ).fetchall():
            self._send(client_id, action, json.loads(terms))

    def step(self, stream: EventStream) -> None:
        events: list[Event] = []
        while len(events) < EVENTS_A_STEP and (event := stream.poll(0)):
            events.append(event)
        requests = [*self._new_orders(), *filter(None, map(self._reaction, events))]
        with self._store:
            self._store_answers()
            traded = ({**each, "traded": _SIGNS.get(each["type"], 0) * each["quantity"]} for each in events)
            self._store.executemany(_APPLY, traded)
            self._store.execute("REPLACE INTO place VALUES (1, ?)", [stream.cursor])
            rows = [(client_id, action, json.dumps(terms)) for client_id, action, terms in requests]
            self._store.executemany("INSERT OR IGNORE INTO request VALUES (?, ?, ?, NULL)", rows)
        for request in requests:
            self._send(*request)

    def _new_orders(self) -> list[tuple[str, str, dict[str, Any]]]:
        now = time.monotonic()
        while not self._commands.empty():
            self._rate, seed, seconds_behind = self._commands.get()
            self._random, self._owed, self._paced_at = Random(seed), 0, now - seconds_behind
        self._owed = min(self._owed + (now - self._paced_at) * self._rate, self._rate * MOST_SECONDS_BEHIND)
        count = max(0, min(int(self._owed), MOST_UNANSWERED - self._unanswered))
        self._owed, self._paced_at = self._owed - count, now
        return [(f"oms-{uuid4().hex}", "place", self._terms()) for _ in range(count)]

    def _terms(self) -> dict[str, Any]:
        random = self._random
        (pool,) = random.choices(self._pools, [each["share"] for each in self._pools])
        terms = {**pool["terms"], "side": random.choice(("buy", "sell")), "quantity": random.randint(1, 9)}
        return terms | ({"time_in_force": "rod"} if random.random() < RESTING_CHANCE else {})

    def _reaction(self, event: Event) -> tuple[str, str, dict[str, Any]] | None:
        """Cancel an order of ours once it rests."""
        client_id = event["client_id"] or ""
        if client_id.startswith("oms-") and event["type"] == "accepted" and self._rests(client_id):
            return f"{client_id}-off", "cancel", {"order_id": event["order_id"]}
        return None

    def _rests(self, client_id: str) -> bool:
        (terms,) = self._store.execute(
            "SELECT terms FROM request WHERE client_id = ?", [client_id]
        ).fetchone()
        return bool(json.loads(terms).get("time_in_force") != "ioc")

    def _send(self, client_id: str, action: str, terms: dict[str, Any]) -> None:
        self._unanswered += 1
        future = getattr(self._entry, action)(client_id=client_id, **terms)
        future.add_done_callback(partial(self._hear, client_id))

    def _hear(self, client_id: str, future: Future[Any]) -> None:
        self._answers.put((client_id, future))

    def _store_answers(self) -> None:
        while not self._answers.empty():
            (client_id, future), refusal = self._answers.get(), ""
            try:
                future.result()
            except Refused as error:
                refusal = str(error)
            self._unanswered -= 1
            self._store.execute("UPDATE request SET refusal = ? WHERE client_id = ?", [refusal, client_id])


def open_store(path: Path) -> sqlite3.Connection:
    store = sqlite3.connect(path)
    store.executescript(SCHEMA)
    return store


def main() -> None:
    settings = json.loads(sys.stdin.readline())
    store, client = (
        open_store(settings["store"]),
        Client(settings["url"], settings["token"], patience=PATIENCE_SECONDS),
    )
    (cursor,) = store.execute("SELECT max(cursor) FROM place").fetchone()
    with client, client.events(cursor) as stream, client.entry() as entry:
        system = OrderSystem(store, entry, settings["pools"])
        system.resume()

        def obey() -> None:
            for command in sys.stdin:
                system.trade_at(*json.loads(command))

        (commands := Thread(target=obey, daemon=True)).start()
        while commands.is_alive():
            system.step(stream)
            time.sleep(STEP_SECONDS)
        entry.close(wait=False)


if __name__ == "__main__":
    main()
