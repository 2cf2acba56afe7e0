"""The pages and the command that stop an account, cancel a search, or cancel a revoked token's orders."""

import re
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.db.models import F

from console.errors import NotFound
from console.models import ApiToken, Policy, User
from sessions_app.kill_switch import sweep
from sessions_app.models import KillSwitch, MassCancel, Order
from tests.web.conftest import Api, add_line
from tests.web.desk import Desk
from tests.web.test_block_trades import B01
from tests.web.test_selective_switches import OTHER_ACCOUNT, cancels, engage


def test_the_count_before_a_switch_is_what_it_then_finds(desk, admin):
    other = Desk(add_line(name="other", session_id=2), desk.api)
    desk.open(), desk.open(symbol="MXFA7"), other.place(account=OTHER_ACCOUNT)
    desk.post("block-trades", B01), desk.take(), other.post()
    expected = {
        **{("all", ""): (4, 1), ("broker", "F123456"): (4, 1), ("line", "other"): (1, 1)},
        **{("account", OTHER_ACCOUNT): (1, 0), ("sender", "admin"): (4, 1), ("product", "txf"): (3, 1)},
    }
    for (scope, target), counts in expected.items():
        page = admin.get("/kill-switch/preview", {"covers": f"{scope}:{target}"}).text
        assert tuple(map(int, re.findall(r"would \w+: (\d+)", page))) == counts, scope
    assert "has TFX" in admin.get("/kill-switch/preview", {"covers": "product", "product": "tfx"}).text
    assert not KillSwitch.objects.exists()
    for (scope, target), counts in expected.items():
        assert engage(desk.api, scope, target)["open_orders"] == counts[0], scope


def test_a_typed_target_is_engaged_and_its_release_needs_the_second_approver(desk, admin):
    Policy.objects.update_or_create(pk=Policy.current().pk or 1, defaults={"second_approver": True})
    form = {"covers": "account", "account": "123456-7", "sender": "admin", "reason": "margin call"}
    page = admin.post("/kill-switch/engage", form).headers["Location"]
    assert "Kill switch on account 1234567" in admin.get(page).text
    admin.post(f"{page}/release")
    assert desk.post().status_code == 409
    admin.force_login(User.objects.create_user("second", role="viewer", may_kill=True))
    admin.post(f"{page}/release")
    assert desk.post().status_code == 201


def test_many_stopped_accounts_share_a_few_banners(desk, admin):
    for number in range(1, 6):
        engage(desk.api, "account", str(number))
    page = admin.get("/orders").text
    assert (page.count("Kill switch on account"), "senders and products: 3" in page) == (2, True)


def test_the_blotter_and_its_export_show_and_filter_by_sender(desk, admin):
    own, other = desk.place(), Desk(desk.line, Api(admin, "trader")).place()
    page = admin.get("/orders", {"sender": "trader"}).text
    assert (other["order_no"] in page, own["order_no"] in page, "token:trader" in page) == (True, False, True)
    page = admin.get("/orders", {"account": "12x"}).text
    assert ("12x is not an account" in page, "Cancel all that match" in page) == (True, False)
    export = b"".join(admin.get("/orders.csv", {"sender": "trader"})).decode().splitlines()
    assert [row.rpartition(",")[2] for row in export] == ["sender", "token:trader"]


def test_a_search_is_cancelled_as_it_was_counted(desk, admin):
    counted, _ = desk.open(), desk.open(account=OTHER_ACCOUNT)
    path = "/order-cancellations/new?account=1234567"
    page = admin.get(path).text
    assert "Cancel these orders (1)" in page
    desk.open()
    form = {"newest": re.search(r'name="newest" value="(\d+)"', page)[1], "reason": "<b>wrong</b>"}
    for mistyped in ("acount=1234567", "account=12x"):
        admin.post(f"/order-cancellations/new?{mistyped}", form)
    assert not MassCancel.objects.exists()
    page = admin.post(path, form, follow=True).text
    assert ("Orders still open: 1" in page, "<b>wrong" in page) == (True, False)
    sweep.run_once()
    assert cancels(desk) == [counted["order_no"]]


def test_revoking_a_token_can_cancel_its_orders_and_those_on_their_way_in(desk, admin):
    runaway = Desk(desk.line, Api(admin, "trader"))
    desk.open()
    first, on_its_way, _later = runaway.place(), runaway.place(), runaway.place()
    assert "There are now 3." in admin.get("/tokens").text
    unseen = Order.objects.filter(pk__gt=first["id"])
    unseen.update(sender="")  # as if they had not been committed yet
    token = ApiToken.objects.get(name="trader")
    assert "Mass cancel" in admin.post(f"/tokens/{token.pk}/revoke", {"cancel_orders": ""}, follow=True).text
    unseen.update(sender="token:trader")
    unseen.filter(pk__gt=on_its_way["id"]).update(created_at=F("created_at") + timedelta(minutes=1))
    sweep.run_once()
    sweep.run_once()
    assert (cancels(desk), runaway.post().status_code) == ([first["order_no"], on_its_way["order_no"]], 401)
    assert MassCancel.objects.get().total == 2


def test_the_command_offers_to_cancel_a_revoked_tokens_orders(desk):
    order = desk.open()
    assert "still open: 1" in call_command("token", "revoke", "admin")
    assert not MassCancel.objects.exists()
    assert "being cancelled: 1" in call_command("token", "revoke", "admin", "--cancel-orders")
    sweep.run_once()
    assert cancels(desk) == [order["order_no"]]
    with pytest.raises(NotFound):
        call_command("token", "revoke", "nobody", "--cancel-orders")
