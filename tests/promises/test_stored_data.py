"""A site that the release made and used, and its backup, under today's code."""

from datetime import datetime, timedelta
from pathlib import Path

import httpx
import pytest

from protocols.taifex.systems import TAIPEI
from scripts.rig import Instance, until
from tests.promises import read_site, release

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
