import json

import httpx
import pytest
from websockets import InvalidStatus
from websockets.sync.client import connect


@pytest.fixture(scope="module")
def cookie(instance):
    with httpx.Client(base_url=instance.url, trust_env=False) as client:
        client.get("/login")
        form = {"username": "admin", "password": instance.admin_password}
        client.post("/login", data=form | {"csrfmiddlewaretoken": client.cookies["csrftoken"]})
        return f"sessionid={client.cookies['sessionid']}"


def watch(instance, topic, cookie, origin=None):
    url = f"ws://127.0.0.1:{instance.port}/live?topic={topic}"
    return connect(url, origin=origin or instance.url, additional_headers={"Cookie": cookie}, proxy=None)


def test_a_socket_needs_a_login_our_origin_and_a_known_topic(instance, cookie):
    for arguments in (("workers", "none=1"), ("workers", cookie, "http://localhost:1"), ("secrets", cookie)):
        with pytest.raises(InvalidStatus, match="403"), watch(instance, *arguments):
            pass


def test_an_idle_page_keeps_hearing_past_the_redis_clients_timeout(instance, cookie):
    with watch(instance, "workers", cookie) as socket:
        assert "lines-1" in json.loads(socket.recv(10))["panels"]["workers"]
        for _ in range(14):
            socket.send("seen")
            assert "panels" in json.loads(socket.recv(10))
