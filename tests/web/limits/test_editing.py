"""Limits in the configuration file, on the pages and in the API."""

import re
import tomllib

import pytest
import tomli_w

from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import AuditEntry
from operations_app.preopen.checks.limits import in_place
from operations_app.preopen.scope import Scope
from risk_app.limits import config, preview
from risk_app.models import Limit
from tests.web.limits.helpers import ACCOUNT, OTHER, QUOTE, limit, statuses
from tests.web.test_gateway import Client

FULL = {
    **{"name": "圍欄", "account": "0012345", "broker": "F123456", "sender": "oms", "product": "TXF"},
    **{"per_account": True, "max_order_quantity": 0, "max_order_value": 10**15, "currency": "USD"},
    **{"max_price_deviation_percent": 0.1, "max_working_quantity": 30, "max_position": 40},
    **{"max_orders_per_second": 5, "max_repeats": 3, "action": "suspend"},
}


def test_an_export_has_what_was_applied_and_changes_nothing():
    limit(**FULL)
    exported = tomllib.loads(tomli_w.dumps({"limit": sections.export()["limit"]}))
    assert (exported, sections.apply(exported, command_line())) == ({"limit": [FULL]}, [])


def test_a_key_that_is_left_out_stays_and_an_empty_one_is_unset():
    limit(account=1234567, max_position=5, max_repeats=2)
    ((_, change),) = limit(max_position="", max_repeats="３")
    assert change.differences == {"max_position": (5, None), "max_repeats": (2, 3)}
    assert AuditEntry.objects.get(action="limit.edit").detail["max_repeats"] == [2, 3]


def test_a_bad_row_names_its_key_and_applies_nothing():
    for key, value in [
        *[("account", each) for each in ("12345678", 0, ["1"])],
        *[("max_position", each) for each in (-1, 1.5, True, "many", 10**10)],
        *[("max_price_deviation_percent", each) for each in (float("nan"), 0.00001, 1001)],
        *[("max_repeats", 0), ("max_postion", 1), ("action", "block"), ("per_account", "yes")],
        *[("product", "TX.*"), ("currency", "NT$"), ("broker", "F12 456"), ("sender", "a\nb")],
        ("max_order_quantity", ""),
    ]:
        rows = [{"name": "good", "max_position": 1}, {"name": "bad", "max_order_quantity": 1, key: value}]
        with pytest.raises(Invalid, match=rf"2 \(bad\): {key}: "):
            sections.apply({"limit": rows}, command_line())
    assert not Limit.objects.exists()


def test_a_branch_is_spelt_as_orders_have_it_or_else_refused(desk):
    for keys in ({"broker": "F123"}, {"broker": "F12345"}, {"account": f"F123/{ACCOUNT}"}):
        with pytest.raises(Invalid, match="A branch's code is like"):
            limit(max_order_quantity=1, **keys)
    limit(broker="f123456", max_order_quantity=1)
    assert desk.post().status_code == 409


def test_a_change_applies_to_the_gateways_next_group_and_a_dry_run_does_not(desk):
    oms = Client(desk.line)
    sections.apply({"limit": [{"name": "fence", "max_position": 0}]}, command_line(), dry_run=True)
    assert oms.statuses(oms.call("a")) == [201]
    limit(max_position=15)
    assert oms.statuses(oms.call("b")) == [409]
    limit(max_position=20)
    assert oms.statuses(oms.call("b"), oms.call("c")) == [201, 409]
    config.remove(Limit.objects.get().pk, command_line())
    assert oms.statuses(oms.call("c")) == [201]


def hidden_fields(page):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.text))


def test_a_limit_is_reviewed_with_todays_orders_and_then_applied(desk, admin):
    statuses(desk, {}, {}, {"account": OTHER})
    form = {"name": "<b>", "account": ACCOUNT, "max_working_quantity": "15", "action": "reject"}
    review = admin.post("/limits/new", form)
    assert ("refused 1 of the 2 orders" in review.text, Limit.objects.exists()) == (True, False)
    page = admin.post("/limits/new", hidden_fields(review) | {"name": "<b>"}, follow=True)
    assert ("Working: 20 of 15." in page.text, "<b>" in page.text) == (True, False)
    assert AuditEntry.objects.get(action="limit.add").actor == "boss"
    assert "already has this name" in admin.post("/limits/new", form).text
    admin.post(f"{Limit.objects.get().get_absolute_url()}/remove")
    assert AuditEntry.objects.get(action="limit.remove").detail["max_working_quantity"] == [15, None]


def test_a_review_that_someone_has_overtaken_is_shown_again(admin):
    limit(max_position=5, max_repeats=2, per_account=True)
    path = f"{Limit.objects.get().get_absolute_url()}/edit"
    review = admin.post(path, {"max_position": "6", "action": "reject"})
    limit(max_position=1)
    again = admin.post(path, hidden_fields(review))
    assert ("Someone else has changed" in again.text, Limit.objects.get().max_position) == (True, 1)
    admin.post(path, hidden_fields(again))
    assert sections.export()["limit"] == [{"name": "fence", "max_position": 6, "action": "reject"}]


def test_the_preview_replays_the_day_without_what_it_would_have_refused(desk):
    first, second = desk.open(), desk.open()
    desk.report(second, "F", leaves=0, last=10)
    desk.report(first, "4", leaves=0, before=10)
    desk.post()
    desk.post("quotes", QUOTE)

    def tried(**keys):
        return preview.of(Limit(name="new", **keys))[:2]

    assert tried(max_position=13) == (4, 1)
    assert tried(max_working_quantity=16) == (4, 2)
    assert tried(max_repeats=1, product="TXF") == (4, 2)
    assert tried(max_order_quantity=0, sender="oms") == (0, 0)


def test_limits_are_searched_and_paged(api, admin):
    rows = [{"name": f"n{each:02}", "account": 1000 + each, "max_order_value": 5} for each in range(55)]
    sections.apply({"limit": rows}, command_line())
    pages = [admin.get("/limits", query).text for query in ({}, {"page": 2}, {"q": "1007"}, {"q": "\0"})]
    assert [len(re.findall(r">n\d\d<", page)) for page in pages] == [50, 5, 1, 0]
    (found,) = api.get("/limits", account="1007").json()["items"]
    assert [found[key] for key in ("name", "account", "sender", "max_order_value")] == [
        "n07",
        "0001007",
        None,
        "5",
    ]
    assert api.get("/limits", limit=50).json()["next"]
    assert [api.get("/limits", **query).status_code for query in ({"acount": 1}, {"account": "x"})] == [
        422
    ] * 2


def test_the_preopen_check_warns_until_some_limit_refuses(line):
    def outcomes():
        return [finding.outcome for finding in in_place(Scope())]

    assert outcomes() == ["warn"]
    limit(max_position=1, action="warn")
    assert outcomes() == ["warn"]
    limit(action="reject")
    assert outcomes() == ["pass"]
