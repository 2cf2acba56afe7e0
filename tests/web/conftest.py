import pytest

from console.access import command_line
from console.config import sections
from console.models import ApiToken, User
from files_app.intake import take_in
from sessions_app.models import Line
from simulator.taifex.products import reference_files
from tests.web.desk import Desk

LINE = {
    "name": "期貨-1",
    "protocol": "taifex-tmp",
    "broker": "F123456",
    "fcm_id": 610,
    "cm_id": 610,
    "session_id": 1,
    "system_type": 20,
    "password": "0123",
    "host": "127.0.0.1",
    "port": 10016,
    "enabled": True,
}


@pytest.fixture(autouse=True)
def database(db):
    pass


def add_line(**changes):
    sections.apply({"line": [LINE | changes]}, command_line())
    return Line.objects.get(name=changes.get("name", LINE["name"]))


def add_socket(number=4, function="order", **changes):
    socket = {
        **{"name": f"tse-{number}", "protocol": "twse-tmp", "broker": "9999", "socket_id": number},
        **{"function": function, "password": "1234", "host": "127.0.0.1", "port": 20000},
        **{"source_port": 21000 + number, "enabled": True, **changes},
    }
    sections.apply({"line": [socket]}, command_line())
    return Line.objects.get(name=socket["name"])


@pytest.fixture
def line():
    return add_line()


@pytest.fixture
def admin(client):
    client.force_login(User.objects.create_user("boss", role="admin"))
    return client


class Api:
    def __init__(self, client, role="admin", may_kill=False):
        self._client = client
        self._headers = {"Authorization": f"Bearer {ApiToken.issue(role, role, may_kill)}"}

    def get(self, path, **query):
        return self._client.get(f"/api/v1{path}", query, headers=self._headers)

    def post(self, path, body=None, /, **fields):
        return self._client.post(f"/api/v1{path}", body or fields, "application/json", headers=self._headers)

    def delete(self, path):
        return self._client.delete(f"/api/v1{path}", headers=self._headers)


@pytest.fixture
def api(client):
    return Api(client)


FILES = reference_files({"F123456": 610})


def load(*names):
    for name in names:
        assert not take_in(name, FILES[name], None, command_line()).problem


@pytest.fixture
def desk(line, api):
    load("P08.20", "PA8.20", "P09.20")
    return Desk(line, api)
