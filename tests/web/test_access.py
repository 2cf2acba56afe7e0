"""Every page and route, with every role and with none. A new one fails here until it is listed."""

import re

import pytest

from console.access import GRANTS, Permission, Role
from console.models import AuditEntry, User
from tests import discovery
from tests.web.conftest import Api
from tests.web.permissions import API_POSTS, PAGES

OPEN_TO_ALL = {"healthz", "login", "login/code", "language", "metrics"}  # the last asks for a token instead
GRANTEES = [(role, False) for role in Role] + [(Role.VIEWER, True)]


def pages():
    return [re.sub("<.*?>", "1", pattern) for pattern in discovery.pages()]


def routes(method):
    return [re.sub("{.*?}", "1", path) for path in discovery.routes(method)]


def lacks(needed, granted):
    """`needed` is a permission, or a set of which any one will do."""
    return granted.isdisjoint(needed if isinstance(needed, set) else {needed})


def test_every_page_and_route_is_listed():
    assert set(pages()) == {page.partition(" ")[2] for page in PAGES} | OPEN_TO_ALL
    assert set(routes("post")) == set(API_POSTS)
    assert not [path for method in ("put", "patch") for path in routes(method)]


def test_nothing_opens_without_a_login(client):
    for page in PAGES:
        method, _, path = page.partition(" ")
        assert client.generic(method, f"/{path}").headers["Location"].startswith("/login"), page
    for method in ("get", "post", "delete"):
        for path in routes(method):
            response = client.generic(method.upper(), f"/api/v1{path}", headers={"Authorization": "Bearer x"})
            assert response.status_code == 401, path
    assert client.get("/api/v1/openapi.json").status_code == 302
    assert client.get("/healthz").status_code == 200


@pytest.mark.parametrize(("role", "may_kill"), GRANTEES)
def test_each_role_can_do_just_what_it_is_granted(client, role, may_kill):
    granted = GRANTS[role] | ({Permission.KILL_SWITCH} if may_kill else set())
    someone = User.objects.create_user("someone", role=role, may_kill=may_kill)
    for page, needed in sorted(PAGES.items(), key=lambda each: each[0] == "POST logout"):
        if "_auth_user_id" not in client.session:  # at first, and after the page that logs out
            client.force_login(someone)
        method, _, path = page.partition(" ")
        assert (client.generic(method, f"/{path}").status_code == 403) == lacks(needed, granted), page
    api = Api(client, role, may_kill)
    for path, needed in API_POSTS.items():
        assert (api.post(path).status_code == 403) == lacks(needed, granted), path
    for path in routes("delete"):
        assert api.delete(path).status_code == (404 if Permission.CONFIGURE in granted else 403), path
    assert {api.get(path).status_code for path in routes("get")} <= {200, 404}


def test_a_login_does_not_open_the_api(admin):
    assert admin.get("/api/v1/lines").status_code == 401


def test_a_password_typed_as_the_name_stays_out_of_the_audit_trail(client):
    client.post("/login", {"username": "my-secret", "password": "x"})
    assert list(AuditEntry.objects.values_list("actor", "action")) == [("?", "login.failed")]


def test_every_action_leaves_an_audit_row(api, line):
    api.post(f"/lines/{line.name}/stop")
    api.post(f"/lines/{line.name}/start")
    switch = api.post("/kill-switches", scope="all", reason="drill").json()
    api.post(f"/kill-switches/{switch['id']}/release")
    actions = AuditEntry.objects.filter(actor="token:admin").order_by("id").values_list("action", flat=True)
    assert list(actions) == ["line.stop", "line.start", "kill_switch.engage", "kill_switch.release"]
