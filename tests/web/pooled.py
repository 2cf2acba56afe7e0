"""Pools of desks."""

import itertools

from console.access import command_line
from console.config import sections
from sessions_app.models import LineStatus
from tests.web.conftest import add_line
from tests.web.desk import ORDER, Desk

_ids = itertools.count(1)


def make_pool(*desks, name="fut"):
    sections.apply({"pool": [{"name": name, "lines": [each.line.name for each in desks]}]}, command_line())


def add_desk(api, name, session_id=1, **settings):
    return Desk(add_line(name=name, session_id=session_id, **settings), api)


def post(api, terms=ORDER, /, **changes):
    return api.post("/pools/fut/orders", {"client_id": f"p{next(_ids)}", **terms, **changes})


def line_for(api, terms=ORDER, /, **changes):
    response = post(api, terms, **changes)
    assert response.status_code == 201, response.text
    return response.json()["line"]


def refusal(api, terms=ORDER, /, **changes):
    response = post(api, terms, **changes)
    return f"{response.status_code} {response.json().get('detail')}"


def set_status(desk, **fields):
    LineStatus.objects.filter(line=desk.line).update(**fields)


def kill(api, desk):
    response = api.post("/kill-switches", scope="line", target=desk.line.name, reason="drill")
    assert response.status_code < 300, response.text
