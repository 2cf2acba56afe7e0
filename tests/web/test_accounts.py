"""Users, tokens and the audit trail."""

import csv
import io
import re
from datetime import UTC, datetime, timedelta

import pytest
from django.core.management import call_command
from django.db import IntegrityError, connection, transaction
from django.test import Client
from django.utils import timezone

from console import audit
from console.errors import Conflict, Refusal
from console.models import ApiToken, AuditEntry, User


def run(*arguments):
    return call_command(*arguments, stdout=io.StringIO())


def shown_once(response):
    assert "no-store" in response["Cache-Control"]
    return re.search('id="secret">(.*?)<', response.text)[1]


def status_with(client, token):
    return client.get("/api/v1/lines", headers={"Authorization": f"Bearer {token}"}).status_code


def test_an_admin_adds_a_user_who_can_log_in_until_disabled_and_not_again_after(admin):
    password = shown_once(admin.post("/users/new", {"name": "交易員", "role": "trader"}))
    (theirs := Client()).post("/login", {"username": "交易員", "password": password})
    assert theirs.get("/orders").status_code == 200
    page = f"/users/{User.objects.get(username='交易員').pk}"
    admin.post(page, {"role": "trader"})
    admin.post(page, {"role": "viewer", "active": "on"})
    assert theirs.get("/orders").status_code == 302
    assert AuditEntry.objects.latest("id").detail == {"role": ["trader", "viewer"], "active": [False, True]}
    assert shown_once(admin.post(f"{page}/reset-password")) != password


@pytest.mark.parametrize("name", ["boss", "BOSS", "ｂｏｓｓ", "token:rig", "a\0b", "x" * 151, " "])
def test_a_name_that_is_bad_or_could_pass_for_another_is_refused(admin, name):
    assert "errorlist" in admin.post("/users/new", {"name": name, "role": "admin"}).text
    assert User.objects.count() == 1


@pytest.mark.parametrize("change", [["--no-active"], ["--role", "operator"]])
def test_the_last_active_admin_stays(admin, change):
    User.objects.create_user("former", role="admin", is_active=False)
    with pytest.raises(Conflict, match="last active admin"):
        run("user", "change", "boss", *change)
    boss = User.objects.get(username="boss")
    assert "last active admin" in admin.post(f"/users/{boss.pk}", {"role": "viewer"}).text
    assert admin.get("/users").status_code == 200
    run("user", "change", "former", "--active")
    run("user", "change", "boss", *change)
    assert admin.get("/users").status_code in (302, 403)


def test_demoting_a_superuser_takes_effect(admin):
    User.objects.create_superuser("root")
    run("user", "change", "root", "--role", "trader")
    assert User.objects.get(username="root").actor.permissions == {"view", "trade"}


def test_a_token_is_shown_once_and_ends_when_revoked(admin, line):
    token = shown_once(admin.post("/tokens/new", {"name": "oms", "role": "trader", "lines": [line.name]}))
    assert status_with(admin, token) == 200
    assert token not in admin.get("/tokens").text + str(list(ApiToken.objects.values()))
    assert run("token", "list") == f"oms\ttrader\t-\t{line.name}"
    admin.post(f"/tokens/{ApiToken.objects.get().pk}/revoke")
    assert status_with(admin, token) == 401


def test_a_token_expires(client):
    token = run("token", "create", "oms", "--role", "viewer", "--days", "1")
    assert ApiToken.objects.get().expires_at - timezone.now() > timedelta(hours=23)
    assert status_with(client, token) == 200
    ApiToken.objects.update(expires_at=timezone.now())
    assert status_with(client, token) == 401


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--role", "trader", "--line", "nope"], "nope"),
        (["--role", "admin", "--line", "期貨-1"], "trader"),
        (["--role", "viewer", "--days", "0"], "days"),
        (["--role", "viewer", "--days", "9" * 20], "days"),
    ],
)
def test_a_bad_token_is_not_issued(line, options, cause):
    with pytest.raises(Refusal, match=cause):
        run("token", "create", "oms", *options)
    assert not ApiToken.objects.exists()


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE console_auditentry SET actor = 'someone else'",
        "TRUNCATE console_auditentry",
        "SET LOCAL session_replication_role = replica; DELETE FROM console_auditentry",
    ],
)
def test_the_database_refuses_to_change_the_audit_trail(statement):
    AuditEntry.record("boss", "line.stop")
    with (
        pytest.raises(IntegrityError, match="append-only"),
        transaction.atomic(),
        connection.cursor() as cursor,
    ):
        cursor.execute(statement)
    assert AuditEntry.objects.get().actor == "boss"


def test_the_audit_trail_is_searched_and_exported_alike(admin, monkeypatch):
    monkeypatch.setattr(audit, "EXPORT_BATCH", 2)
    for hour, actor, target in [(15, "amy", "early"), (16, "amy", "=late"), (17, "ben", "100%")]:
        at = datetime(2026, 3, 1, hour, 30, tzinfo=UTC)
        AuditEntry.objects.create(
            at=at, actor=actor, action="line.stop", target=target, detail={"why": "演練"}
        )

    def found(**query):
        rows = list(csv.reader(b"".join(admin.get("/audit.csv", query)).decode("utf-8-sig").splitlines()))[1:]
        assert len(admin.get("/audit", query).context["page"]) == len(rows)
        return [row[3] for row in rows]

    assert found(q="演練 LINE.") == ["100%", "'=late", "early"]
    assert found(q="%") == ["100%"]
    assert found(actor="Amy", since="2026-03-02") == ["'=late"]
    assert found(until="2026-03-01", since="0001-01-01") == ["early"]
    assert len(found(q="line", until="9999-12-31")) == 3
    for bad in ({"q": "a\0"}, {"since": "soon"}):
        assert "errorlist" in admin.get("/audit", bad).text
        assert admin.get("/audit.csv", bad).status_code == 422
