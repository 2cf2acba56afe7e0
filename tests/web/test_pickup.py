"""Pickup from the simulator's two servers, with their faults."""

import hashlib
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import AuditEntry, Event
from files_app import checklist, tasks
from files_app.models import Account, Chunk, VenueFile
from files_app.sftp import keys
from protocols.taifex.systems import SystemType
from simulator.taifex import Exchange, Rules, SessionSpec, sftp


class Servers:
    def __init__(self):
        self.exchange = Exchange([SessionSpec("F123456", 610, 1, 20, 1)], Rules())
        self.service = sftp.SftpService(self.exchange, [sftp.Account("F123456", "right-secret")])
        self.addresses = [f"127.0.0.1:{port}" for port in self.service.start()]
        self.control = self.exchange.control

    def configure(self, **changes):
        row = {
            "name": "day",
            "servers": self.addresses,
            "username": "F123456",
            "host_keys": self.service.host_keys,
        }
        return sections.apply(
            {"sftp": [row | {"password": "right-secret", "enabled": True} | changes]}, command_line()
        )

    def each(self, counter):
        return [server[counter] for server in self.control("sftp_status")["servers"]]

    def downloads(self, name):
        return [counts.get(name, 0) for counts in self.each("downloads")]


@pytest.fixture
def servers():
    made = Servers()
    made.configure()
    yield made
    made.service.close()


def poll():
    Account.objects.update(next_poll_at=timezone.now())
    for account in Account.objects.all():
        tasks.poll(account.pk)
    return Account.objects.first()


def states():
    return {item.name: item.state for item in checklist.today()}


def test_the_checklist_goes_from_late_to_arrived(servers, line):
    servers.configure(due="05:59", expected=["P07", "P08"])
    assert checklist.today()[0].due - SystemType(20).session_start(timezone.now()) == timedelta(
        hours=23, minutes=59
    )
    servers.configure(due="06:00")
    assert states() == {"P07.20": "late", "P08.20": "late"}
    poll()
    assert states() == {"P07.20": "arrived", "P08.20": "arrived"}


def test_an_unchanged_file_counts_for_a_new_session_and_is_not_fetched_again_even_from_the_other_server(
    servers, line
):
    poll()
    VenueFile.objects.update(current_at=timezone.now() - timedelta(days=1))
    servers.control("sftp_fault", server=0, fault="down")
    account = poll()
    assert (account.state, account.server, servers.downloads("P08.20")) == (
        "ok",
        servers.addresses[1],
        [1, 0],
    )
    assert set(states().values()) == {"arrived"}


@pytest.mark.parametrize(
    ("damage", "downloads", "state"),
    [
        ({"times": 1}, [2, 0], "verified"),
        ({"times": 9, "server": 0}, [2, 1], "verified"),
        ({"times": 9}, [2, 1], "failed"),
    ],
)
def test_a_mismatch_is_fetched_again_then_from_the_other_server_then_failed(
    servers, damage, downloads, state
):
    servers.control("damage", name="P08.20", **damage)
    poll()
    poll()
    assert (servers.downloads("P08.20"), VenueFile.objects.get(name="P08.20").state) == (downloads, state)


def test_a_stalled_transfer_leaves_nothing_and_the_other_server_stands_in(servers):
    servers.configure(timeout_seconds=1)
    poll()
    servers.control("publish", name="X01.20", folder="fut", size=3_000_000)
    servers.control("sftp_fault", server=0, fault="stall")
    assert "no answer" in str(poll().reason)
    assert VenueFile.with_partial.get(name="X01.20").state == "verified"
    assert not Chunk.objects.exclude(file__in=VenueFile.objects.all()).exists()


def test_one_bad_login_stops_the_account_until_a_person_acts(servers, api):
    servers.configure(password="wrong")
    assert (poll().state, poll().state, servers.each("bad_logins")) == (
        "needs_attention",
        "needs_attention",
        [1, 0],
    )
    assert api.post("/sftp/day/fetch").status_code == 409
    servers.configure()
    assert poll().state == "ok"


def test_no_number_of_accounts_or_restarts_spends_the_third_bad_login(servers, api):
    for name in ("day", "second", "third"):
        servers.configure(name=name, password="wrong")
    for _ in range(3):
        poll()
        api.post("/sftp/day/start")
    assert (servers.each("bad_logins"), servers.each("locked")) == ([2, 2], [False, False])


def test_a_changed_host_key_gets_no_login_until_an_admin_accepts_it(servers, admin):
    old = poll().keys_in_use[servers.addresses[0]]
    servers.control("sftp_fault", server=0, fault="new_host_key")
    account = poll()
    (new,) = account.keys_offered.values()
    assert (servers.each("logins"), poll().tone) == ([1, 1], "warn")
    assert {keys.fingerprint(key) in admin.get(account.get_absolute_url()).text for key in (old, new)} == {
        True
    }
    admin.post(f"/sftp/{account.pk}/accept-key", {"key": new})
    servers.control("sftp_fault", server=1, fault="down")
    account = poll()
    assert (account.server, old in account.host_keys) == (servers.addresses[0], False)


def test_expiry_is_warned_of_ahead_once_a_day_and_new_credentials_start_afresh(servers):
    servers.configure(credentials_set=timezone.localdate() - timedelta(days=80))
    poll()
    assert "expires on" in str(poll().expiry_warning)
    assert sum("expires on" in str(event.text) for event in Event.objects.all()) == 1
    servers.configure(password="newer")
    assert not Account.objects.get().expiry_warning


def test_an_account_that_nobody_polls_is_not_shown_green(servers):
    assert poll().tone == "good"
    Account.objects.update(active_at=timezone.now() - timedelta(minutes=5))
    assert Account.objects.get().tone == "bad"


def test_secrets_stay_out_of_exports_pages_and_the_audit_trail(servers, admin):
    exported = sections.export()
    assert sections.apply(exported, command_line()) == []
    page = admin.post("/sftp/new", {"private_key": "right-secret", "password": "right-secret"}).text
    assert (
        "right-secret"
        not in f"{exported} {page} {list(AuditEntry.objects.values())} {list(Account.objects.values())}"
    )


def test_the_browsers_form_keeps_what_it_does_not_show(servers, admin):
    path = f"/sftp/{Account.objects.get().pk}/edit"
    form = admin.get(path).context["form"]
    values = {field.name: field.value() for field in form if field.value()}
    assert admin.post(path, values | {"poll_seconds": 7}).status_code == 302
    assert (poll().state, poll().poll_seconds) == ("ok", 7)


@pytest.mark.parametrize(
    "row",
    [
        {"servers": ["a b"]},
        {"host_keys": ["nope"]},
        {"private_key": "nope"},
        {"private_key_file": "/nowhere"},
        {"enabled": "no"},
    ],
)
def test_a_bad_account_names_its_key(servers, row):
    with pytest.raises(Invalid, match=next(iter(row))):
        servers.configure(**row)


def test_a_declaration_goes_with_its_ready_and_only_to_loopback_while_provisional(servers, admin):
    def upload():
        admin.post(
            f"/sftp/{Account.objects.get().pk}/upload",
            {"declaration": "omnibus", "file": SimpleUploadedFile("D01.txt", b"data")},
        )

    upload()
    assert poll().jobs.get().state == "done"
    assert (
        servers.control("sftp_status")["uploads"]["F123456/upload/D01.txt"]
        == hashlib.md5(b"data").hexdigest()
    )
    Account.objects.update(servers=["venue.invalid:22"])  # never polled
    upload()
    assert Account.objects.get().jobs.count() == 1
