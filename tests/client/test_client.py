"""The client against servers that fail on cue. tests/running/test_order_entry.py has it against twlink."""

import json
import subprocess
import sys
from contextlib import ExitStack
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
from websockets.sync.server import serve

import twlink_client
from console.environment import CHECKOUT
from twlink_client import Client, NoAnswer, Refused

ORDER = {"client_id": "A1", "symbol": "TXFA7", "side": "buy", "quantity": 1, "account": "1234567"}
HANG_UP = None


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr(twlink_client.client.time, "sleep", (waits := []).append)
    return waits


@pytest.fixture
def http(stack):
    def start(*answers, **options):
        answers, seen = list(answers), []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                seen.append((self.path, self.rfile.read(int(self.headers.get("Content-Length", 0)))))
                if answer := answers.pop(0):
                    self.send_response(answer[0])
                    for header in answer[2:]:
                        self.send_header(*header)
                    self.end_headers()
                    self.wfile.write(json.dumps(answer[1]).encode())

            do_GET = do_POST

        server = stack.enter_context(HTTPServer(("127.0.0.1", 0), Handler))
        Thread(target=server.serve_forever, args=[0.01]).start()
        stack.callback(server.shutdown)
        return stack.enter_context(Client(f"http://127.0.0.1:{server.server_port}", "t", **options)), seen

    return start


@pytest.fixture
def sockets(stack):
    """Each connection is served by the next of the given functions."""

    def start(*handlers, **options):
        handlers, paths = list(handlers), []

        def handle(socket):
            paths.append(socket.request.path)
            (handlers.pop(0) if len(handlers) > 1 else handlers[0])(socket)

        server = stack.enter_context(serve(handle, "127.0.0.1", 0))
        Thread(target=server.serve_forever).start()
        url = f"http://127.0.0.1:{server.socket.getsockname()[1]}"
        return stack.enter_context(Client(url, "t", **options)), paths

    return start


def saying(*messages):
    return lambda socket: [socket.send(json.dumps(each)) for each in messages]


def error(status):
    return {"type": "error", "status": status, "detail": "Why."}


def test_it_imports_nothing_of_django_or_the_server():
    program = "import sys, twlink_client; print({'django', 'console', 'twlink_aliases'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=CHECKOUT, text=True) == "set()\n"


def test_an_order_is_repeated_unchanged_after_the_wait_that_twlink_asks_for(http, waits):
    client, seen = http(HANG_UP, (429, {}, ("Retry-After", "7")), (502, "a proxy's page"), (200, {"id": 5}))
    assert client.place(pool="期貨/日", price=Decimal("2.3E+4"), **ORDER) == {"id": 5}
    ((path, body),) = set(seen)
    assert (path, len(seen)) == ("/api/v1/pools/%E6%9C%9F%E8%B2%A8%2F%E6%97%A5/orders", 4)
    assert json.loads(body) == ORDER | {"price": "23000"}
    assert waits == [0.05, 7, 0.1]


def test_a_repeated_reduce_has_one_client_id(http, waits):
    client, seen = http(HANG_UP, (200, {}))
    client.reduce(5, 2)
    assert seen[0] == seen[1]
    assert json.loads(seen[0][1])["client_id"]


@pytest.mark.parametrize(
    ("answers", "failure", "words"),
    [
        ([(409, {"detail": "A kill switch."})], Refused, "409: A kill switch."),
        ([(503, {"detail": "Away."}, ("Retry-After", "60"))], NoAnswer, "Away."),
        ([HANG_UP, (401, {"detail": "Expired."})], NoAnswer, "Expired."),
    ],
)
def test_a_no_is_told_from_not_knowing(http, waits, answers, failure, words):
    with pytest.raises(failure, match=words):
        http(*answers)[0].place(line="a", **ORDER)


def test_a_list_is_read_to_its_last_page(http):
    client, seen = http(
        (200, {"items": [1], "next": "/api/v1/orders?past=1"}), (200, {"items": [2], "next": None})
    )
    assert list(client.orders(state="working", line=None)) == [1, 2]
    assert [path for path, _ in seen] == ["/api/v1/orders?state=working", "/api/v1/orders?past=1"]


def test_events_resume_from_the_last_cursor_until_twlink_refuses_it(sockets):
    fill, checkpoint = {"cursor": 4, "type": "fill"}, {"cursor": 9, "type": "checkpoint"}
    later = {"cursor": 12, "type": "cancelled"}
    client, paths = sockets(saying(fill, checkpoint), saying(error(503)), saying(later), saying(error(410)))
    with client.events(after=0) as events:
        assert [next(events), next(events)] == [fill, later]
        with pytest.raises(Refused, match="410"):
            next(events)
    assert [path.partition("=")[2] for path in paths] == ["0", "9", "9", "12"]


def test_an_outage_is_not_taken_for_a_quiet_market(sockets):
    with (
        sockets(saying(error(503)), patience=0.1)[0].events() as events,
        pytest.raises(NoAnswer, match="503"),
    ):
        next(events)


def test_order_entry_reconnects_and_repeats_what_was_unanswered(sockets):
    heard = []

    def answering(count, of):
        def handle(socket):
            heard.append(ids := [json.loads(socket.recv(30))["client_id"] for _ in range(of)])
            saying(*({"client_id": each, "status": 201, "order": {"id": each}} for each in ids[:count]))(
                socket
            )

        return handle

    client, paths = sockets(answering(1, of=3), saying(error(429)), answering(2, of=2), saying())
    with client.entry(cancel_after=5) as entry:
        futures = [entry.place(line="a", **ORDER | {"client_id": each}) for each in "xyz"]
    assert [each.result(0)["id"] for each in futures] == ["x", "y", "z"]
    assert heard == [["x", "y", "z"], ["y", "z"]]
    assert set(paths) == {"/api/v1/order-entry?cancel_after=5"}


def test_order_entry_ends_when_its_token_does(sockets):
    client, _ = sockets(lambda socket: (socket.recv(30), saying(error(401))(socket)))
    with client.entry() as entry:
        with pytest.raises(Refused, match="401"):
            entry.cancel(5).result(30)
        with pytest.raises(Refused, match="401"):
            entry.cancel(6)
