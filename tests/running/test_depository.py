"""TDCC transactions through a real job worker, beat and Redis."""

from scripts.rig import until
from tests.bluestar import QUERY, RESERVE, Gateway, blocks, http, normal, soap

ROUTE = "/depositories/tdcc/transactions"


def test_a_killed_workers_332_is_in_doubt_and_what_was_queued_behind_it_still_goes(instance):
    with Gateway() as gateway:
        instance.apply(depository=[{"name": "tdcc", "url": gateway.url, "broker": "9999"}])
        gateway.answer = gateway.silence
        reserve = instance.post(ROUTE, code="332", fields=RESERVE)["id"]
        until(lambda: gateway.requests)
        gateway.answer = http(soap(normal(blocks("台積電"))).encode("cp950"))
        query = instance.post(ROUTE, code="334F", fields=QUERY | {"AccountNo": RESERVE["AccountNo"]})["id"]
        instance.child("--pool=threads").kill()
        with instance.connect() as database:  # in place of waiting out its deadline
            database.execute("UPDATE depository_app_transaction SET due_by = now() WHERE id = %s", [reserve])
        instance.wait_for(f"{ROUTE}/{query}", 90, state="done", items=["台積電"])
        assert (instance.get(f"{ROUTE}/{reserve}")["state"], len(gateway.requests)) == ("in_doubt", 2)
        assert instance.post(f"{ROUTE}/{reserve}/settle", state="failed", note="Phoned.")["state"] == "failed"
