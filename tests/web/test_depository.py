"""A transaction's life, from the API to a real socket and back."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from django.db import connection

from console.access import command_line
from console.models import AuditEntry, Event
from depository_app import catalogue, health, outcomes, sending, submitting, tasks
from depository_app.models import Transaction
from tests.bluestar import QUERY, RESERVE, blocks, error, fault, http, normal, soap
from tests.web.depository import (
    ANSWERED,
    RESERVED,
    ROUTE,
    configure,
    declare,
    downloaded,
    exchange,
    gateway,
    let_time_run_out,
    seen,
    submit,
)

__all__ = ["gateway"]


def test_a_query_is_stored_then_sent_once_and_both_documents_are_kept(api, gateway, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", gateway.url.replace("http", "no-such-scheme"))
    gateway.answer, pk = ANSWERED, submit(api, "334F")
    assert (seen(api, pk)["state"], gateway.requests) == ("queued", [])
    tasks.send()
    tasks.send()
    done = seen(api, pk)
    assert (done["state"], done["error"], done["items"]) == (
        "done",
        None,
        ["2330 台積電 2000", "=1+1<script>"],
    )
    [(headers, body)] = gateway.requests
    assert headers["SOAPAction"] == '"http://www.cedar.com.tw/bluestar/SubmitXmlSync"'
    assert headers["Content-Type"] == "text/xml; charset=utf-8"
    assert f'RqUid="{done["rq_uid"]}"'.encode() in body
    assert downloaded(api.get(f"{ROUTE}/{pk}/request")) == body
    assert downloaded(api.get(f"{ROUTE}/{pk}/reply")) == ANSWERED.partition(b"\r\n\r\n")[2]
    assert seen(api, submit(api, "334F"))["rq_uid"] != done["rq_uid"]


@pytest.mark.parametrize(
    ("answer", "state", "cause", "words"),
    [
        (http(soap(error()).encode("cp950")), "failed", "host_status", "餘額不足"),
        (http(fault("Client"), 500), "failed", "soap_fault", "No."),
        (http(fault("Server"), 500), "in_doubt", "soap_fault", "No."),
        (http(soap('<BlueStar Status="9"/>')), "in_doubt", "gateway_status", "Status 9"),
        (http(b"\0\xff\xff"), "in_doubt", "unreadable", "XML"),
        (http("", 307, "Location: /elsewhere\r\n"), "in_doubt", "transport", "HTTP 307"),
        (b"", "in_doubt", "transport", "broke"),
        (RESERVED[:-1], "in_doubt", "transport", "broke"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 99999999\r\n\r\n", "in_doubt", "transport", "larger than"),
        ("flood", "in_doubt", "transport", "larger than"),
        ("silence", "in_doubt", "transport", "in time"),
        ("drip", "in_doubt", "transport", "in time"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_332_is_in_doubt_unless_it_is_refused_and_is_never_repeated(
    api, gateway, answer, state, cause, words
):
    if answer in ("silence", "drip"):
        configure(timeout_seconds=2)
    ended = exchange(api, gateway, getattr(gateway, answer) if isinstance(answer, str) else answer)
    assert (ended["state"], ended["cause"]) == (state, cause)
    assert words in ended["error"]
    let_time_run_out()
    tasks.dispatch()
    tasks.send()
    assert (seen(api, ended["id"]), len(gateway.requests)) == (ended, 1)
    assert health.in_doubt().exists() == (state == "in_doubt")


def test_an_unanswered_or_partial_query_just_fails(api, gateway):
    for answer in (b"", http(soap(normal(blocks("a")[:-1])))):
        ended = exchange(api, gateway, answer, "334F")
        assert (ended["state"], ended["items"]) == ("failed", [])


def test_a_332_that_never_left_has_failed(api, gateway):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        configure(url=f"http://127.0.0.1:{deaf.getsockname()[1]}/")
        refused = exchange(api, gateway, RESERVED)
        assert refused["error"] == "No connection could be made: Connection refused"
        deaf.listen()
        configure(url=f"https://127.0.0.1:{deaf.getsockname()[1]}/", timeout_seconds=1)
        no_handshake = exchange(api, gateway, RESERVED)
    assert {(each["state"], each["cause"]) for each in (refused, no_handshake)} == {("failed", "not_sent")}


def test_a_worker_that_wakes_after_its_deadline_sends_nothing(api, gateway):
    pk = submit(api)
    sending.send(replace(sending.claim_next(), deadline=time.monotonic() - 1))
    assert (seen(api, pk)["cause"], gateway.requests) == ("not_sent", [])


def test_a_dead_workers_332_is_in_doubt_and_its_query_fails(api, gateway):
    pks = [submit(api), submit(api, "334F")]
    assert [sending.claim_next().transaction.pk for _ in pks] == pks
    tasks.dispatch()
    assert not health.in_doubt()
    let_time_run_out()
    assert [each.pk for each in health.in_doubt()] == pks[:1]
    tasks.dispatch()
    tasks.send()
    assert ([seen(api, pk)["state"] for pk in pks], gateway.requests) == (["in_doubt", "failed"], [])


@pytest.mark.parametrize(
    ("settled", "state", "alarms"), [("", "done", 0), ("done", "done", 0), ("failed", "failed", 1)]
)
def test_a_late_answer_ends_a_doubt_but_does_not_overrule_a_person(api, gateway, settled, state, alarms):
    gateway.answer, pk = RESERVED, submit(api)
    claim = sending.claim_next()
    let_time_run_out()
    tasks.dispatch()
    if settled:
        outcomes.settle(pk, settled, "Phoned.", command_line())
    sending.send(claim)
    ended = seen(api, pk)
    assert (ended["state"], ended["details"]["STATUS"], Event.open_alarms().count()) == (state, "0", alarms)


def test_a_person_settles_a_doubt_once_with_a_note(api, gateway):
    pk = exchange(api, gateway, b"")["id"]
    route = f"{ROUTE}/{pk}/settle"
    for state, note in ("done", " "), ("queued", "x"), ("done", "x\0"), ("done", "x" * 501):
        assert api.post(route, state=state, note=note).status_code == 422
    settled = api.post(route, state="done", note="集保來電確認").json()
    assert (settled["state"], settled["settled_by"], health.in_doubt().count()) == (
        "done",
        "token:admin",
        0,
    )
    assert api.post(route, state="failed", note="x").status_code == 409
    audited = AuditEntry.objects.get(action="depository.settle").detail
    assert audited == {"id": pk, "state": ["in_doubt", "done"], "note": "集保來電確認"}


def test_what_waited_too_long_or_through_an_edit_is_not_sent(api, gateway):
    stale = submit(api)
    let_time_run_out()
    tasks.send()
    tasks.dispatch()
    redeclared = submit(api)
    declare(code="332", timeout_seconds=9)
    disabled = submit(api)
    configure(enabled=False)
    tasks.send()
    assert [seen(api, pk)["cause"] for pk in (stale, redeclared, disabled)] == ["not_sent"] * 3
    assert (api.post(ROUTE, code="332", fields=RESERVE).status_code, gateway.requests) == (409, [])


def test_changes_to_one_account_keep_their_order_and_four_fly_at_once(api, gateway):
    first, withdrawal = submit(api), submit(api, InqType="1")
    others = [submit(api, AccountNo=f"9999000000{number}") for number in range(4)]
    claims = list(iter(sending.claim_next, None))
    assert [claim.transaction.pk for claim in claims] == [first, *others[:3]]
    gateway.answer = RESERVED
    sending.send(claims[0])
    assert sending.claim_next().transaction.pk == withdrawal


def test_a_client_id_makes_a_submission_safe_to_repeat(api, gateway):
    body = {"code": "332", "fields": RESERVE, "client_id": "sell-1"}
    first = api.post(ROUTE, body)
    configure(enabled=False)
    again = api.post(ROUTE, body | {"fields": RESERVE | {"InqStkShr": "02000"}})
    assert (first.status_code, again.status_code, again.json()["id"]) == (201, 200, first.json()["id"])
    assert api.post(ROUTE, body | {"fields": RESERVE | {"InqStkShr": 1}}).status_code == 409


def test_bad_submissions_name_their_cause_and_store_nothing(api, gateway, monkeypatch):
    body = {"code": "334F", "fields": QUERY}
    for change, words in [
        ({"code": "999"}, "The codes are 332, 334F"),
        ({"fields": QUERY | {"StockNo": "23"}}, "StockNo: It is 2 bytes long, and must be 4–6"),
        ({"fields": QUERY | {"\ud800": 1}}, "Unknown tag"),
        ({"client_id": "a\0"}, "client_id"),
        ({"clientid": "a"}, "clientid"),
    ]:
        response = api.post(ROUTE, body | change)
        assert (response.status_code, words in response.json()["detail"]) == (422, True), response.json()
    assert api.post("/depositories/nowhere/transactions", body).status_code == 404
    assert not Transaction.objects.exists()
    monkeypatch.setattr(submitting, "MAX_WAITING", 1)
    assert [api.post(ROUTE, body).status_code for _ in range(2)] == [201, 429]


@pytest.mark.django_db(transaction=True)
def test_racing_submitters_and_workers_send_it_once_though_the_database_hangs_up(gateway):
    def reserve_and_work(_):
        try:
            submitting.submit(catalogue.depository_named("集保"), "332", RESERVE, command_line(), "sell-1")
            with connection.cursor() as cursor:
                backend = cursor.connection.info.backend_pid
            if claim := sending.claim_next():
                with ThreadPoolExecutor(1) as other:
                    other.submit(hang_up_on, backend).result()
                sending.send(claim)
        finally:
            connection.close()

    def hang_up_on(backend):
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_terminate_backend(%s, 30000)", [backend])
        connection.close()

    gateway.answer = RESERVED
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(reserve_and_work, range(6)))
    assert (Transaction.objects.get().state, len(gateway.requests)) == ("done", 1)
