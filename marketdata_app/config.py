"""The `[[feed]]` section of the configuration."""

import os
from contextlib import suppress
from typing import Any

from console import secrets
from console.config.rows import RowError, RowSection, check_keys, cleaned
from console.config.sections import Row
from console.runtime.signals import notify
from marketdata_app.controls import FEEDS
from marketdata_app.forms import RECOVERY_KEYS, FeedForm, parse_circuit
from marketdata_app.gauges import label_of
from marketdata_app.models import Feed, FeedStatus
from protocols.text import NO_TEXT, Text

# The main board's heartbeat comes every 30 seconds.
DEFAULTS = {"silence_seconds": 45, "retention_days": 7, "enabled": False}
PLAIN_KEYS = ("name", "protocol", "system", "circuits", "recovery", *DEFAULTS)


def settings_of(feed: Feed) -> Row:
    return _without_blanks({**{key: getattr(feed, key) for key in PLAIN_KEYS}, "schedule": feed.schedule_id})


def as_form_data(row: Row) -> Row:
    return {
        **row,
        **row.get("recovery", {}),
        "circuits": [label_of(each) for each in row.get("circuits", ())],
    }


def from_form_data(values: Row) -> Row:
    """Turn form values into a row.

    The password is a key of its own, so that differences and audit rows can hide it.
    """
    recovery = {key: values[key] for key in RECOVERY_KEYS} if values["host"] else {}
    return {
        **{key: values.get(key) for key in (*PLAIN_KEYS, "schedule")},
        "circuits": [parse_circuit(text) for text in values["circuits"]],
        "recovery": recovery,
        **({"password": values["password"]} if recovery and values["password"] else {}),
    }


class FeedSection(RowSection):
    section = "feed"
    keys = (*PLAIN_KEYS, "schedule", "password")
    secret_keys = ("password",)

    def export(self) -> list[Row]:
        return [settings_of(feed) for feed in Feed.objects.all()]

    def stored(self) -> list[Row]:
        return [settings_of(feed) | _password_of(feed) for feed in Feed.objects.all()]

    def merge(self, before: Row, row: Row) -> Row:
        if not isinstance(row.get("enabled", False), bool):
            raise RowError({"enabled": Text("Write true or false, without quotes.")})
        merged = {**DEFAULTS, **before, **row}
        circuits, recovery = merged.get("circuits", []), row.get("recovery", {})
        if not isinstance(circuits, list) or not all(isinstance(each, dict) for each in circuits):
            raise RowError({"circuits": Text("Write a list of tables, each with an address and a port.")})
        if not isinstance(recovery, dict):
            raise RowError({"recovery": Text("Write a table, with the host, the two ports and the login.")})
        for circuit in circuits:
            check_keys(circuit, ("address", "port", "interface"))
        merged["circuits"] = [{"address": "", "port": "", **circuit} for circuit in circuits]
        if recovery:
            check_keys(recovery, (*RECOVERY_KEYS, "password", "password_env"))
            given = {key: value for key, value in recovery.items() if key in RECOVERY_KEYS}
            merged |= {"recovery": before.get("recovery", {}) | given, **_password_in(recovery)}
        return merged

    def check(self, values: Row) -> Row:
        row = _without_blanks(from_form_data(cleaned(FeedForm(as_form_data(values)))))
        if "recovery" in row and "password" not in row:
            raise RowError({"password": Text("Recovery needs this too.")})
        used = Feed.objects.filter(name=row["name"], runs__isnull=False)
        if used.exclude(protocol=row["protocol"], system=row.get("system", "")).exists():
            raise RowError({"protocol": Text("It has stored another system's messages. Add a new feed.")})
        return row

    def store(self, values: Row) -> None:
        feed = Feed.objects.filter(name=values["name"]).first() or Feed()
        password = values.get("password")
        if (password, values.get("recovery", {})) != (_password_of(feed).get("password"), feed.recovery):
            # New recovery settings allow logins again after a refusal.
            feed.recovery_halt = NO_TEXT
            feed.encrypted_password = secrets.encrypt(password) if password else ""
        vars(feed).update({"system": "", "recovery": {}}, **{k: values[k] for k in PLAIN_KEYS if k in values})
        feed.schedule_id = values.get("schedule")
        feed.save()
        FeedStatus.objects.get_or_create(feed=feed)
        notify(FEEDS)


def _without_blanks(row: Row) -> Row:
    return {key: value for key, value in row.items() if value not in (None, "", {})}


def _password_of(feed: Feed) -> Row:
    with suppress(secrets.Undecryptable):
        return {"password": secrets.decrypt(feed.encrypted_password)}
    return {}


def _password_in(recovery: dict[str, Any]) -> Row:
    if "password_env" not in recovery:
        return {"password": str(recovery["password"])} if "password" in recovery else {}
    name = str(recovery["password_env"])
    if not (password := os.environ.get(name)):
        raise RowError({"password_env": Text("The environment variable %(name)s is not set.", name=name)})
    return {"password": password}
