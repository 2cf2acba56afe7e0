"""The second factor, and throttling."""

import base64
import re
from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.db.models import F
from django.test import Client, RequestFactory
from django_otp import oath

from console.accounts import throttle
from console.accounts.views import login
from console.models import AuditEntry, Authenticator, Policy, User
from tests.web.permissions import PAGES
from tests.web.test_accounts import run

PASSWORD = "a long password"


@pytest.fixture(autouse=True)
def amy(database):
    return User.objects.create_user("amy", password=PASSWORD, role="admin")


@pytest.fixture(autouse=True)
def still_clock(monkeypatch):
    monkeypatch.setattr(oath, "time", lambda: 1_800_000_000)


def code_for(seed, steps_ahead=0):
    return f"{oath.totp(base64.b32decode(seed), drift=steps_ahead):06}"


def give_password(password=PASSWORD, name="amy", address="127.0.0.1"):
    client = Client(REMOTE_ADDR=address)
    client.answer = client.post("/login?next=/orders", {"username": name, "password": password})
    return client


def is_in(client):
    return client.get("/account").status_code == 200


def enrol(client, page="/account/authenticator"):
    seed = client.get(page).context["seed"]
    return seed, client.post(page, {"code": code_for(seed, -1), "password": PASSWORD}).context["codes"]


def logs_in_with(code):
    Authenticator.objects.update(throttling_failure_count=0)
    (client := give_password()).post("/login/code", {"code": code})
    return is_in(client)


def test_the_password_alone_opens_nothing():
    earlier, client = give_password(), give_password()
    seed, _ = enrol(client)
    assert (is_in(client), is_in(earlier)) == (True, False)
    assert seed not in str(list(Authenticator.objects.values())) + str(dict(client.session))

    half = give_password()
    for page in PAGES:
        method, _, path = page.partition(" ")
        assert half.generic(method, f"/{path}")["Location"].startswith("/login"), page
    assert seed not in half.get("/login/code").text
    assert half.post("/login/code", {"code": code_for(seed)})["Location"] == "/orders"
    assert is_in(half)


def test_setting_up_needs_the_password_and_a_right_code():
    client = give_password()
    seed = client.get("/account/authenticator").context["seed"]
    for password, code in [("wrong", code_for(seed)), (PASSWORD, code_for(seed, 5)), (PASSWORD, "²" * 6)]:
        assert "errorlist" in client.post("/account/authenticator", {"password": password, "code": code}).text
    assert not Authenticator.objects.exists()


def test_no_code_works_twice():
    seed, codes = enrol(give_password())
    wide = code_for(seed).translate({ord("0") + n: ord("０") + n for n in range(10)})
    tries = [code_for(seed, -1), code_for(seed, 2), f"{wide[:3]} {wide[3:]}", code_for(seed)]
    assert [logs_in_with(code) for code in tries] == [False, False, True, False]
    assert [logs_in_with(code) for code in (codes[0].upper(), codes[0], codes[1])] == [True, False, True]


def test_a_recovery_code_works_without_the_encryption_key():
    seed, codes = enrol(give_password())
    Authenticator.objects.update(encrypted_seed="lost")
    assert (logs_in_with(code_for(seed)), logs_in_with(codes[0])) == (False, True)


def test_wrong_codes_are_throttled_though_the_password_is_right():
    seed, _ = enrol(give_password())
    assert not any(logs_in_with("nope") for _ in range(5))
    assert give_password().answer.status_code == 429
    Authenticator.objects.update(throttling_failure_count=9)
    elsewhere = give_password(address="127.0.0.2")
    assert "too soon" in elsewhere.post("/login/code", {"code": code_for(seed)}).text
    run("user", "unlock", "amy")
    elsewhere.post("/login/code", {"code": code_for(seed)})
    assert is_in(elsewhere)


@pytest.mark.parametrize("meanwhile", ["time", "reset", "reset-totp"])
def test_half_a_login_lapses(monkeypatch, meanwhile):
    seed, _ = enrol(give_password())
    if meanwhile == "time":
        monkeypatch.setattr(login, "HALF_LOGIN_SECONDS", -1)
    half = give_password()
    if meanwhile != "time":
        run("user", meanwhile, "amy")
    assert half.post("/login/code", {"code": code_for(seed)})["Location"] == "/login"


def test_a_site_can_require_it():
    User.objects.create_user("ben", password=PASSWORD)
    amys, bens = give_password(), give_password(name="ben")
    amys.post("/policy", {"require_totp": "on"})
    assert not Policy.current().require_totp
    _, codes = enrol(amys)
    amys.post("/policy", {"require_totp": "on"})
    assert (is_in(amys), is_in(bens)) == (True, False)
    bens = give_password(name="ben")
    assert not is_in(bens)
    enrol(bens, "/login/code")
    assert is_in(bens)
    amys.post(f"/users/{User.objects.get(username='ben').pk}/reset-authenticator")
    amys.post("/account/authenticator/remove", {"code": codes[0]})
    assert (is_in(amys), is_in(bens), Authenticator.objects.count()) == (False, False, 0)


def test_removing_ones_own_needs_a_code(amy):
    enrol(client := give_password())
    client.post("/account/authenticator/remove", {"code": "000"})
    client.post(f"/users/{amy.pk}/reset-authenticator")
    assert Authenticator.objects.exists()


@pytest.mark.parametrize("way_out", ["wait", "command", "page"])
def test_failures_lock_out_one_name_at_one_address_for_a_while(amy, way_out):
    User.objects.create_user("ben", password=PASSWORD)
    assert [give_password("guess").answer.status_code for _ in range(7)] == [200] * 4 + [429] * 3
    assert not is_in(give_password())
    assert is_in(give_password(name="ben"))
    elsewhere = give_password(address="127.0.0.2")
    assert is_in(elsewhere)
    actions = AuditEntry.objects.filter(action__startswith="login.").order_by("id").values_list("action")
    assert [action for (action,) in actions] == ["login.failed"] * 4 + ["login.locked"]

    if way_out == "wait":
        AccessAttempt.objects.update(attempt_time=F("attempt_time") - timedelta(minutes=10))
    elif way_out == "command":
        assert run("user", "list").splitlines() == ["amy\tadmin\tlocked", "ben\tviewer"]
        run("user", "unlock", "amy")
    else:
        elsewhere.post(re.search(r'formaction="(\S+/unlock)"', elsewhere.get("/users").text)[1])
    assert is_in(give_password())


def test_an_unknown_name_is_throttled_like_a_known_one_and_not_kept():
    answers = [give_password("x", name=name).answer.status_code for name in ["my-secret"] * 5 + ["other"]]
    assert answers == [200] * 4 + [429, 200]
    assert "my-secret" not in str([*AccessAttempt.objects.values(), *AuditEntry.objects.values()])


@pytest.mark.parametrize(
    ("proxies", "header", "address"),
    [
        (0, "127.0.0.9", "127.0.0.1"),
        (1, "127.0.0.9, 127.0.0.5", "127.0.0.5"),
        (2, "127.0.0.9, 127.0.0.5,127.0.0.6", "127.0.0.5"),
        (1, "127.0.0.5:4711", "127.0.0.5"),
        (1, "[::1]:4711", "::1"),
        (1, "unknown", "127.0.0.1"),
        (2, "127.0.0.9", "127.0.0.1"),
    ],
)
def test_only_our_own_proxies_are_believed(settings, proxies, header, address):
    settings.PROXIES = proxies
    assert throttle.address_of(RequestFactory().get("/", headers={"X-Forwarded-For": header})) == address
