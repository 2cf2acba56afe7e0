"""Every page and route, with every role and with none. A new one fails here until it is listed."""

import re

import pytest
from django.urls import get_resolver

from console.access import GRANTS, Permission, Role
from console.api import api as ninja
from console.models import AuditEntry, User
from tests.web.conftest import Api

VIEW, TRADE, OPERATE, CONFIGURE, KILL_SWITCH = Permission
OPEN_TO_ALL = {"healthz", "login", "language"}
PAGES = {
    "GET ": VIEW,
    "GET password": VIEW,
    "GET audit": CONFIGURE,
    "POST alarms/1/acknowledge": OPERATE,
    "GET lines/1": VIEW,
    "POST lines/1/start": OPERATE,
    "POST lines/1/stop": OPERATE,
    "GET assignments": VIEW,
    "POST assignments/new": CONFIGURE,
    "POST assignments/1": CONFIGURE,
    "GET kill-switch": VIEW,
    "GET kill-switch/1": VIEW,
    "POST kill-switch/engage": KILL_SWITCH,
    "POST kill-switch/1/release": KILL_SWITCH,
    "POST kill-switch/1/send-again": KILL_SWITCH,
    **dict.fromkeys(["GET orders", "GET orders.csv", "GET orders/1", "GET market", "GET products"], VIEW),
    **dict.fromkeys(["GET block-trades", "GET block-trades/1", "GET files", "GET files/1/content"], VIEW),
    **dict.fromkeys(["GET schedules", "GET layouts"], VIEW),
    **dict.fromkeys(["POST orders/new", "POST orders/1/1", "POST block-trades/new"], TRADE),
    **dict.fromkeys(["POST block-trades/1/confirm", "POST block-trades/1/1"], TRADE),
    **dict.fromkeys(["POST market/request", "POST files/import"], OPERATE),
    **dict.fromkeys(["POST schedules/new", "POST schedules/1/edit", "POST layouts/1/confirm"], CONFIGURE),
    **dict.fromkeys(["GET addresses", "GET files/archive", "GET files/1", "GET sftp/1"], VIEW),
    **dict.fromkeys(
        ["POST lines/1/switch/1", "POST sftp/1/1", "POST sftp/1/browse", "POST sftp/1/upload"], OPERATE
    ),
    **dict.fromkeys(
        ["POST addresses/dns", "POST sftp/new", "POST sftp/1/edit", "POST sftp/1/accept-key"], CONFIGURE
    ),
    "POST kill-switch/1/release-by-phone": KILL_SWITCH,
    **dict.fromkeys(["GET sockets", "GET stocks", "GET transfers"], VIEW),
    **dict.fromkeys(["POST sockets/new", "POST sockets/standard-set", "POST sockets/1/grid"], CONFIGURE),
    **dict.fromkeys(["POST sockets/1/password", "POST password-changes/1"], CONFIGURE),
    **dict.fromkeys(
        ["POST sockets/1/move", "POST sockets/1/fetch-assignments", "POST transfers/new"], OPERATE
    ),
    "POST faults": OPERATE,
    "POST logout": VIEW,
}
# Any GET needs VIEW alone.
API_POSTS = {
    "/lines/1/start": OPERATE,
    "/lines/1/stop": OPERATE,
    **dict.fromkeys(["/lines/1/file-requests", "/lines/1/failover", "/sftp/1/1", "/sftp/1/uploads"], OPERATE),
    **dict.fromkeys(["/lines/1/orders", "/lines/1/quotes", "/lines/1/quote-requests", "/orders/1/1"], TRADE),
    **dict.fromkeys(["/lines/1/block-trades", "/block-trades/1/confirm", "/block-trades/1/1"], TRADE),
    "/kill-switches/1/release-by-phone": KILL_SWITCH,
    **dict.fromkeys(["/lines/1/transfers", "/lines/1/uploads"], OPERATE),
    "/lines/1/messages": TRADE,
    "/lines/1/password-changes": CONFIGURE,
    "/kill-switches": KILL_SWITCH,
    "/kill-switches/1/release": KILL_SWITCH,
    "/kill-switches/1/send-again": KILL_SWITCH,
}
GRANTEES = [(role, False) for role in Role] + [(Role.VIEWER, True)]


def pages(patterns=None):
    for each in patterns or get_resolver().url_patterns:
        if not hasattr(each, "url_patterns"):
            yield re.sub("<.*?>", "1", str(each.pattern))
        elif not str(each.pattern):
            yield from pages(each.url_patterns)


def routes(method):
    paths = ninja.get_openapi_schema(path_prefix="/")["paths"]
    return [re.sub("{.*?}", "1", path) for path, methods in paths.items() if method in methods]


def test_every_page_and_route_is_listed():
    assert set(pages()) == {page.partition(" ")[2] for page in PAGES} | OPEN_TO_ALL
    assert set(routes("post")) == set(API_POSTS)


def test_nothing_opens_without_a_login(client):
    for page in PAGES:
        method, _, path = page.partition(" ")
        assert client.generic(method, f"/{path}").headers["Location"].startswith("/login"), page
    for method in ("get", "post"):
        for path in routes(method):
            response = client.generic(method.upper(), f"/api/v1{path}", headers={"Authorization": "Bearer x"})
            assert response.status_code == 401, path
    assert client.get("/api/v1/openapi.json").status_code == 302
    assert client.get("/healthz").status_code == 200


@pytest.mark.parametrize(("role", "may_kill"), GRANTEES)
def test_each_role_can_do_just_what_it_is_granted(client, role, may_kill):
    granted = GRANTS[role] | ({KILL_SWITCH} if may_kill else set())
    client.force_login(User.objects.create_user("someone", role=role, may_kill=may_kill))
    for page, needed in PAGES.items():
        method, _, path = page.partition(" ")
        assert (client.generic(method, f"/{path}").status_code == 403) == (needed not in granted), page
    api = Api(client, role, may_kill)
    for path, needed in API_POSTS.items():
        assert (api.post(path).status_code == 403) == (needed not in granted), path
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
