"""The kill switch, cancels and pages under a flood of orders or a huge body, in real processes."""

import http.client
import json
import select
from contextlib import ExitStack, closing

from benchmarks.bench import log_in
from console.launcher.folder import LOOPBACK
from scripts.rig import until
from simulator.taifex.checks import with_check_digit

CAP, EXTRA = 128, 5
_WAITING = "SELECT count(*) >= 1 FROM pg_locks WHERE NOT granted"


def connect(instance):
    return closing(http.client.HTTPConnection(LOOPBACK, instance.port, timeout=30))


def test_the_switch_a_cancel_and_a_page_answer_while_orders_are_held_in_flight(instance, venue):
    flooded, other = venue.open({}, {})
    resting = other.place()
    instance.wait_for(f"/orders/{resting['id']}", leaves=5, state="open")
    order = {"symbol": "TXFA7", "side": "buy", "price": "23000", "quantity": 1}
    order["account"] = with_check_digit(venue.broker, 100001)
    path = instance.api.build_request("POST", f"{flooded.path}/orders").url.raw_path.decode()
    headers = {"Authorization": f"Bearer {instance.token}"}

    with ExitStack() as stack:
        browser, database = stack.enter_context(closing(log_in(instance))), instance.connect()
        stack.enter_context(database)
        clients = [stack.enter_context(connect(instance)) for _ in range(CAP + EXTRA)]
        with database.transaction():
            database.execute(
                "SELECT FROM sessions_app_line WHERE name = %s FOR NO KEY UPDATE", [flooded.name]
            )
            for number, client in enumerate(clients):
                client.request("POST", path, json.dumps({"client_id": f"flood-{number}", **order}), headers)
            until(lambda: len(select.select([each.sock for each in clients], [], [], 0)[0]) >= EXTRA)
            until(lambda: database.execute(_WAITING).fetchone()[0])

            switch = instance.post("/kill-switches", scope="line", target=flooded.name, reason="flood")
            instance.post(f"/orders/{resting['id']}/cancel")
            assert browser.get("/orders").status_code == 200
            instance.wait_for(f"/kill-switches/{switch['id']}", state="confirmed")
            instance.wait_for(f"/orders/{resting['id']}", state="cancelled")
        answers = [each.getresponse() for each in clients]

    instance.post(f"/kill-switches/{switch['id']}/release")
    assert [each.headers["Retry-After"] for each in answers if each.status == 429] == ["1"] * EXTRA
    # The switch blocks those that were held. On a slow machine some give up waiting first.
    assert {each.status for each in answers} <= {409, 429, 503}
    assert flooded.received("R01") == []


def test_a_huge_body_is_refused_unread_and_a_permitted_upload_arrives_whole(instance):
    for path, status in (("/login", 413), ("/api/v1/lines/a/uploads", 401)):
        with connect(instance) as client:
            client.request("POST", path, headers={"Content-Length": str(500 * 2**20)})
            assert client.getresponse().status == status
    with connect(instance) as client:  # it reads nothing until it has sent everything
        client.request("POST", "/api/v1/kill-switches", bytes(20 * 2**20))
        assert "256 KB" in json.load(client.getresponse())["detail"]

    content = bytes(range(256)) * 12_000
    with closing(log_in(instance)) as browser:
        form = {"csrfmiddlewaretoken": browser.cookies["csrftoken"]}
        assert browser.post("/files/import", data=form, files={"files": ("large.bin", content)}).is_redirect
        assert browser.get("/files").status_code == 200
    (file,) = (each for each in instance.get("/files")["items"] if each["name"].lower() == "large.bin")
    assert instance.api.get(f"/files/{file['id']}/content").content == content
