"""Feeds and the depository, in the alerts, the pre-open check and the metrics."""

from datetime import timedelta

import pytest
from django.utils import timezone

from console.access import command_line
from console.config import sections
from depository_app.models import Transaction
from marketdata_app.gauges import Gauges, label_of
from marketdata_app.models import Feed, FeedStatus, Gap, Run
from operations_app.models import Alert
from operations_app.preopen import checklist
from tests.web import depository
from tests.web.test_metrics import scrape
from tests.web.watch import Watch

CIRCUITS = [{"address": "127.0.0.1", "port": port} for port in (2300, 2301)]


def add_feed(*silences, lease=300, has_heard=True, is_idle=False, **more):
    row = {"name": "興櫃", "protocol": "tpex-feed", "system": "01", "circuits": CIRCUITS, "enabled": True}
    sections.apply({"feed": [row | more]}, command_line())
    gauges = [
        Gauges(label_of(circuit), has_heard=has_heard, is_silent=is_silent, is_idle=is_idle).to_json()
        for circuit, is_silent in zip(CIRCUITS, silences, strict=True)
    ]
    FeedStatus.objects.update(circuits=gauges, lease_until=timezone.now() + timedelta(seconds=lease))


def feeds_check():
    return next(each.outcome for each in checklist.run().checks if each.name == "feeds")


@pytest.mark.parametrize(
    ("silences", "more", "alerts", "outcome"),
    [
        ((False, False), {}, [], "pass"),
        ((False, False), {"has_heard": False}, [], "warn"),
        ((False, False), {"is_idle": True}, [], "pass"),
        ((True, True), {"is_idle": True}, ["feed_silent"], "fail"),
        ((True, False), {}, ["feed_circuit"], "warn"),
        ((True, True), {}, ["feed_silent"], "fail"),
        ((False, False), {"lease": -1}, ["feed_silent"], "fail"),
        ((True, True), {"enabled": False}, [], "not_applicable"),
    ],
)
def test_a_feeds_silence(silences, more, alerts, outcome):
    add_feed(*silences, **more)
    assert (Watch().turn(10), feeds_check()) == (alerts, outcome)


def test_a_gap_is_an_alert_only_if_recovery_does_not_heal_it(client):
    add_feed(False, False)
    run = Run.objects.create(feed=Feed.objects.get(), serial=1, stream=0, heard_at=timezone.now())
    Gap.objects.create(run=run, first=5, last=6, missing=[[5, 6]], state="waiting")
    watch = Watch()
    assert (watch.turn(29), watch.turn(1), feeds_check()) == ([], ["feed_gap"], "warn")
    found = scrape(client)[0]
    assert found["twlink_feed_open_gaps", "興櫃"] == found["twlink_feed_flowing", "興櫃"] == 1
    Gap.objects.update(filled_at=timezone.now())
    assert watch.turn(15) == []


def test_a_tdcc_transaction_in_doubt_is_an_alert_until_it_is_settled(api, client):
    depository.configure(url="http://127.0.0.1:1/bluestar", broker="9999")
    depository.submit(api)
    watch = Watch()
    assert watch.turn() == []
    Transaction.objects.update(state="in_doubt")
    assert watch.turn() == ["depository_doubt"]
    assert Alert.objects.get().url == Transaction.objects.get().get_absolute_url()
    assert scrape(client)[0]["twlink_depository_in_doubt",] == 1
    Transaction.objects.update(state="done")
    assert watch.turn(15) == []
