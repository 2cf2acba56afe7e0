"""Pickup against OpenSSH's sshd, which shares no code with our simulator."""

import getpass
import os
import random

import pytest

from console.access import command_line
from console.config import sections
from files_app.models import Account, VenueFile
from files_app.sftp import jobs
from files_app.sftp.poll import Poll
from scripts import sshd
from sessions_app.models import Product
from tests.web.conftest import FILES

OWN = getpass.getuser()


@pytest.fixture
def server(tmp_path):
    if not sshd.SSHD:
        pytest.skip("Install openssh-server to test against it.")
    with sshd.serving(tmp_path) as running:
        if objection := running.objection():
            pytest.skip(f"sshd says: {objection}")
        sections.apply({"sftp": [running.account("day")]}, command_line())
        yield running


def poll():
    Poll(Account.objects.get()).run()
    account = Account.objects.get()
    assert account.state == "ok", account.reason
    return sorted(VenueFile.objects.values_list("name", "state"))


def test_only_what_is_ready_is_fetched_and_only_once(server):
    large = random.Random(1).randbytes(3_500_000)
    server.publish("fut/P08.20", FILES["P08.20"])
    server.publish("opt/大檔.bin", large)
    server.publish("opt/X01.10", b"", ready="")
    (server.folder / "served/fut/P09.20").write_bytes(FILES["P09.20"])
    expected = [("P08.20", "verified"), ("X01.10", "unverified"), ("大檔.bin", "verified")]
    assert poll() == expected
    os.utime(server.folder / "served/opt/X01.10", (1, 1))
    assert poll() == expected
    assert b"".join(VenueFile.objects.get(size=len(large)).content()) == large
    assert Product.objects.count() == 8


def test_a_reissue_of_the_same_size_in_the_same_second_is_a_new_version(server):
    for content in (b"one", b"two"):
        server.publish("fut/X01.20", content)
        for name in ("X01.20", "X01.20.ready"):
            os.utime(server.folder / "served/fut" / name, (1, 1))
        poll()
    assert [b"".join(file.content()) for file in VenueFile.objects.all()] == [b"two", b"one"]


def test_the_newest_shared_file_wins_and_every_one_of_our_own_counts(server):
    for folder, code in (("fut", "X01"), (OWN, "X02")):
        for stamp in ("20261221090000000", "20261221100000000"):
            server.publish(f"{folder}/{code}.20.{stamp}", b"x")
    assert [name[:17] for name, _ in poll()] == [
        "X01.20.2026122110",
        "X02.20.2026122109",
        "X02.20.2026122110",
    ]


def test_a_failed_file_is_never_loaded_until_it_is_mended(server):
    server.publish("fut/P08.20", FILES["P08.20"], ready="0" * 32)
    assert (poll(), poll(), Product.objects.count()) == ([("P08.20", "failed")], [("P08.20", "failed")], 0)
    server.publish("fut/P08.20", FILES["P08.20"])
    assert (len(poll()), Product.objects.count()) == (2, 8)


def test_one_unreadable_file_holds_up_no_other(server):
    server.publish("fut/X01.20", b"x")
    (server.folder / "served/fut/A01.20").symlink_to("nowhere")
    (server.folder / "served/fut/A01.20.ready").touch()
    assert poll() == [("X01.20", "verified")]
    assert "A01.20" in str(Account.objects.get().reason)


def test_the_pinned_kind_of_key_is_asked_for(server):
    sections.apply({"sftp": [server.account("day", host_key="rsa")]}, command_line())
    poll()
    assert [key.split()[0] for key in Account.objects.get().keys_in_use.values()] == ["ssh-rsa"]


def test_an_old_file_is_archived_but_not_loaded_and_a_declaration_is_uploaded(server, admin):
    account = Account.objects.get()
    server.publish("fut/old/202612181900/P08.20", FILES["P08.20"])
    (server.folder / "served" / OWN / "upload").mkdir(parents=True)
    admin.post(f"/sftp/{account.pk}/browse", {"folder": "fut/old"})
    admin.post(f"/sftp/{account.pk}/browse", {"file": "fut/old/202612181900/P08.20"})
    admin.post(f"/sftp/{account.pk}/browse", {"file": "fut/old/../../user"})
    jobs.upload(account, "equity", "E01.txt", b"equity", command_line())
    assert poll() == [("E01.txt", "unverified"), ("P08.20", "verified")]
    assert ("202612181900/" in admin.get(f"/sftp/{account.pk}").text, Product.objects.count()) == (True, 0)
    assert list(account.jobs.values_list("state", flat=True)) == ["done"] * 3
    assert (server.folder / "served" / OWN / "upload/E01.txt").read_bytes() == b"equity"
