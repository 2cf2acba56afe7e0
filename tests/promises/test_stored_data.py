"""A site that the release made and used, and its backup, under today's code."""

from datetime import datetime, time, timedelta
from pathlib import Path

import httpx
import pytest

from protocols.taifex.systems import TAIPEI
from scripts.rig import Instance, until
from tests.promises import read_site, release
from tests.promises.make_site import FUTURE, STOCKS

pytestmark = pytest.mark.timeout(600)

# Fields that tell of the present moment, and not of what is stored. By address, or by config section.
PASSING = {
    "/lines": {"reason", "address"},
    "/sftp": {"state", "reason", "server", "polled_at", "transfer"},
    "/feeds": {"reason", "circuits"},
    "/depositories": {"url", "enabled"},
    # The demo picks ports afresh, and a restore switches everything off.
    "line": {"port"},
    "sftp": {"servers", "enabled"},
    "feed": {"circuits", "recovery"},
    "depository": {"url", "enabled"},
    "dns": {"servers"},
}
# What tells a list's items apart: the first of these that they have. Other lists are compared in order.
IDENTITIES = ("id", "name", "symbol")
# When, in Taipei, a feed's day or a trading session turns over, or working stock orders expire.
TURNOVERS = {"00:00", "06:00", "13:35", "14:00"}


def is_clear_of_turnovers():
    now = datetime.now(TAIPEI)
    return TURNOVERS.isdisjoint(f"{now + timedelta(minutes=ahead):%H:%M}" for ahead in range(1, 5))


@pytest.fixture(scope="session")
def released(released_tree, tmp_path_factory):
    until(is_clear_of_turnovers, 300)
    return release.run(released_tree, "make_site", str(tmp_path_factory.mktemp("released-site")))


def lost(was, now, place):
    """What `now` lacks of `was`. It may have more, and a value where there was none."""
    if isinstance(was, dict) and isinstance(now, dict):
        for key in was.keys() - PASSING.get(place.partition("[")[0], set()):
            yield from (
                lost(was[key], now[key], f"{place}.{key}") if key in now else [f"{place}.{key} is gone"]
            )
    elif was and isinstance(was, list) and isinstance(now, list):
        identity = next((key for key in IDENTITIES if _tells_apart(key, was)), None)
        before, after = (
            {each[identity]: each for each in items} if identity else dict(enumerate(items))
            for items in (was, now)
        )
        if "[" in place and len(now) > len(was):  # a fill that is counted twice, say
            yield f"{place} had {len(was)} items, and has {len(now)}"
        for key, item in before.items():
            yield from (
                lost(item, after[key], f"{place}[{key}]") if key in after else [f"{place}[{key}] is gone"]
            )
    elif was not in (None, "") and was != now:
        yield f"{place} was {was!r}, and is {now!r}"


def _tells_apart(key, items):
    return len({each[key] for each in items if isinstance(each, dict) and key in each}) == len(items)


def assert_whole(site, released):
    site.token = released["token"]
    losses = [
        loss
        for path, was in released["answers"].items()
        for loss in lost(was, read_site.answer(site, path), path)
    ]
    exported = read_site.configuration(site)
    for section, was in released["configuration"].items():
        losses += lost(was, exported.get(section), section)
    if losses:
        pytest.fail("\n".join([f"{len(losses)} losses:", *losses[:60]]), pytrace=False)

    with httpx.Client(base_url=site.url, trust_env=False, timeout=60) as browser:
        browser.get("/login")
        form = released["user"] | {"csrfmiddlewaretoken": browser.cookies["csrftoken"]}
        assert "fut-day-1" in browser.post("/login", data=form, follow_redirects=True).text


def test_the_released_site_was_really_used(released):
    answers = released["answers"]
    orders = [each for path, items in answers.items() if path.startswith("/orders?") for each in items]
    for line in ("fut-day-1", "twse-orders-1", "tpex-orders-1"):
        ours = [each for each in orders if each["line"] == line and each["client_id"]]
        assert [[fill["quantity"] for fill in each["fills"]] for each in ours] == [[2, 3], [1], [4]]
    assert sorted(each["state"] for each in answers["/kill-switches"]) == [
        "confirmed",
        "confirmed",
        "released",
        "released",
    ]
    assert any(path.startswith("/lines/fut-day-copy/reports") for path in answers)
    assert [path for path, answer in answers.items() if not answer] == []


def test_a_loss_is_found_and_an_addition_is_none():
    was = [
        {"id": 1, "fills": [{"quantity": 2}], "note": None},
        {"id": 2, "fills": []},
        {"id": 3, "fills": [1]},
    ]
    assert not list(lost(was, [{"id": 4}, *({**each, "note": "new"} for each in reversed(was))], "/orders"))
    assert list(
        lost(was, [was[0] | {"fills": [{"quantity": 3}]}, was[2] | {"fills": [1, 1]}], "/orders")
    ) == [
        "/orders[1].fills[0].quantity was 2, and is 3",
        "/orders[2] is gone",
        "/orders[3].fills had 1 items, and has 2",
    ]


def test_its_backup_restores_whole(released, tmp_path):
    site = Instance(tmp_path)
    site.run("restore", released["backup"])
    with site:
        assert_whole(site, released)
        assert_fills_match_the_journal(site, released)


@pytest.fixture(scope="module")
def upgraded(released):
    with Instance(Path(released["folder"]), "demo", "--workers", "1") as site:
        site.token = released["token"]
        yield site


def test_its_folder_opens_whole_and_its_lines_log_on_again(upgraded, released):
    assert_whole(upgraded, released)
    for line in (lines := ["/lines/fut-day-1", "/lines/twse-orders-1"]):
        upgraded.post(f"{line}/start")
    for line in lines:
        upgraded.wait_for(line, 60, state="live")
    assert "Traceback" not in upgraded.output


def test_every_metric_and_config_key_is_still_there(upgraded, released):
    assert {"twlink_line_up gauge", "twlink_line_up by line"} <= set(released["metrics"])
    assert {"line.password_env", "feed.recovery.host", "notify.name"} <= set(released["config keys"])
    # A feed that is off has no samples.
    upgraded.apply(feed=[{"name": "bonds", "enabled": True}])
    today = {*read_site.metrics(upgraded), *read_site.config_keys(upgraded)}
    assert [each for each in released["metrics"] + released["config keys"] if each not in today] == []


def assert_fills_match_the_journal(site, released):
    checked = set()
    for path, steps in released["answers"].items():
        if not path.endswith("/trail"):
            continue
        order = site.get(order_path := path.removesuffix("/trail"))
        reported = {trade for step in steps if (trade := _trade_in(order, step))}
        rows = site.get(f"{order_path}/fills")["items"]
        stored = [(each["trade_no"], datetime.fromisoformat(each["at"]), each["quantity"]) for each in rows]
        assert sorted(stored) == sorted(reported)
        checked |= {order["line"]} if rows else set()
    assert checked == {"fut-day-1", "twse-orders-1", "tpex-orders-1"}


def _trade_in(order, step):
    """A fill's trade number, time and quantity, as the release showed its report."""
    fields = step["fields"]
    if "RECNO" in fields:
        day = datetime.fromisoformat(step["at"]).astimezone(TAIPEI).date()
        clock = time.fromisoformat(f"{fields['MTHTIME'][:6]}.{fields['MTHTIME'][6:]}")
        return str(fields["RECNO"]), datetime.combine(day, clock, TAIPEI), fields["MTHQTY"]
    if quantity := fields.get("LastQty") or fields.get("leg_qty", [0])[0]:
        sent = fields["TransactTime"]
        at = datetime.fromtimestamp(sent["epoch_s"], TAIPEI) + timedelta(milliseconds=sent["ms"])
        return f"{order['order_no']}-{fields['LeavesQty']}", at, quantity
    return None


def test_each_fill_is_a_row_with_the_time_and_number_of_its_report(upgraded, released):
    assert_fills_match_the_journal(upgraded, released)


def test_an_old_line_still_sends_investor_flag_2_and_the_preopen_check_says_so(upgraded):
    upgraded.post("/lines/fut-day-1/start")
    upgraded.wait_for("/lines/fut-day-1", 60, state="live")
    order = upgraded.post("/lines/fut-day-1/orders", client_id="new", side="buy", quantity=1, **FUTURE)
    upgraded.wait_for(path := f"/orders/{order['id']}", state="open")
    steps = upgraded.get(f"{path}/trail")["items"]
    assert {step["fields"]["investor_flag"] for step in steps if "investor_flag" in step["fields"]} == {"2"}
    assert "Orders that give no investor_flag go as 2" in str(upgraded.get("/preopen"))


def test_an_order_that_the_release_took_is_still_known_by_its_client_id(upgraded):
    terms = {"client_id": "c1", "side": "buy", "quantity": 5, **FUTURE}
    repeats = (terms, terms | {"investor_flag": "2", "financing": "0"}, terms | {"quantity": 6})
    answers = [upgraded.api.post("/lines/fut-day-1/orders", json=each) for each in repeats]
    assert [each.status_code for each in answers] == [200, 200, 409]
    assert answers[0].json()["filled"] == 5


@pytest.mark.parametrize(
    ("line", "terms"),
    [("opt-day-1", FUTURE), ("twse-orders-2", STOCKS["twse"])],
)
def test_a_switch_that_the_release_engaged_blocks_until_it_is_released(upgraded, released, line, terms):
    def refusal():
        body = {"client_id": "blocked", "side": "buy", "quantity": 1, **terms}
        return upgraded.api.post(f"/lines/{line}/orders", json=body).json().get("detail", "")

    upgraded.post(f"/lines/{line}/start")
    upgraded.wait_for(f"/lines/{line}", 60, state="live")
    assert "A kill switch on" in refusal()
    upgraded.post(f"{(path := '/kill-switches/' + str(released['engaged'][line]))}/release")
    upgraded.wait_for(path, 60, state="released")
    assert "kill switch" not in refusal()
