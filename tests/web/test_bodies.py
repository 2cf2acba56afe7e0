"""Request bodies, through Twisted's own HTTP parser on a transport in memory."""

import asyncio
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from daphne.http_protocol import HTTPFactory
from twisted.internet.testing import StringTransport

from console.capacity import bodies
from console.handler import OneThreadHandler
from console.models import ApiToken, User
from scripts.rig import until

pytestmark = pytest.mark.django_db(transaction=True)
UPLOADS, LARGE = "/api/v1/lines/a/uploads?code=B01", 300_000


class Connection:
    def __init__(self):
        self.transport, self.queue, self.requests = StringTransport(), None, []
        server = SimpleNamespace(
            root_path="",
            proxy_forwarded_address_header=None,
            request_buffer_size=8192,
            protocol_connected=self.requests.append,
            create_application=self._start,
        )
        bodies.install()
        factory = HTTPFactory(server)
        factory.timeOut = None
        self._protocol = factory.buildProtocol(None)
        self._protocol.makeConnection(self.transport)

    def _start(self, request, scope):
        self.queue = asyncio.Queue()
        return self.queue

    async def send(self, data):
        self._protocol.dataReceived(data)
        await asyncio.to_thread(until, lambda: self.transport.producerState != "paused")


def exchange(path, headers, *pieces):
    """Send a POST. Return the server's own answer, and the body if the application was started."""

    async def run():
        link, lines = Connection(), "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        for piece in (f"POST {path} HTTP/1.1\r\n{lines}\r\n".encode(), *pieces):
            await link.send(piece)
        if link.queue is None:
            return link.transport.value(), None
        assert "field" not in repr(link.requests[0].args), "Twisted parsed the form"
        with await OneThreadHandler().read_body(link.queue.get) as file:
            return link.transport.value(), file.read()

    return asyncio.run(run())


def bearer(role):
    return {"Authorization": f"Bearer {ApiToken.issue(role, role)}"}


def chunked(*sizes):
    return b"".join(b"%x\r\n%s\r\n" % (size, b"x" * size) for size in sizes)


def test_a_small_form_reaches_django_unparsed():
    headers = {"Content-Length": 7, "Content-Type": "application/x-www-form-urlencoded"}
    assert exchange("/login", headers, b"field=1") == (b"", b"field=1")


@pytest.mark.parametrize(
    ("path", "role", "length", "status"),
    [
        ("/login", None, LARGE, 413),
        ("/api/v1/kill-switches", "admin", LARGE, 413),
        (UPLOADS, "admin", 2**30 + 1, 413),
        (UPLOADS, None, LARGE, 401),
        (UPLOADS, "viewer", LARGE, 403),
        ("/files/import", None, LARGE, 302),
    ],
)
def test_a_body_is_refused_by_its_headers_and_is_not_invited(path, role, length, status):
    headers = {"Content-Length": length, "Expect": "100-continue", **(bearer(role) if role else {})}
    answer, body = exchange(path, headers)
    assert (int(answer.split()[1]), answer.count(b"HTTP/1.1"), body) == (status, 1, None)


@pytest.mark.parametrize(("path", "status"), [("/login", 413), (UPLOADS, 401)])
def test_a_chunked_body_is_refused_once_it_is_large_and_the_rest_is_discarded(path, status):
    answer, body = exchange(path, {"Transfer-Encoding": "chunked"}, chunked(LARGE), chunked(9, 0))
    assert (int(answer.split()[1]), answer.count(b"HTTP/1.1"), body) == (status, 1, None)


def test_a_permitted_chunked_upload_stops_at_the_sites_limit(settings):
    settings.MAX_UPLOAD_MB = 1
    answer, body = exchange(
        UPLOADS, {"Transfer-Encoding": "chunked", **bearer("admin")}, *[chunked(LARGE)] * 4
    )
    assert (b"over 1 MB" in answer, body) == (True, None)


def test_a_chunked_upload_that_ends_while_its_sender_is_checked_arrives_whole():
    headers = {"Transfer-Encoding": "chunked", **bearer("operator")}
    assert exchange(UPLOADS, headers, chunked(LARGE, 5, 0)) == (b"", b"x" * (LARGE + 5))


def test_a_person_with_the_permission_is_invited_to_upload(client):
    client.force_login(User.objects.create_user("op", role="operator"))
    cookie = f"sessionid={client.session.session_key}"
    headers = {"Content-Length": LARGE, "Expect": "100-continue", "Cookie": cookie}
    sent = b"x" * LARGE
    assert exchange("/files/import", headers, sent[:9], sent[9:]) == (b"HTTP/1.1 100 Continue\r\n\r\n", sent)
    assert exchange("/lines/import", headers)[0].startswith(b"HTTP/1.1 403")


def test_a_full_disk_is_named(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: Path("/dev/full").open("wb"))  # noqa: SIM115
    answer, body = exchange(UPLOADS, {"Content-Length": LARGE, **bearer("admin")}, b"x" * LARGE)
    assert (int(answer.split()[1]), b"disk is full" in answer, body) == (507, True, None)
