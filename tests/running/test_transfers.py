import hashlib
import random

import pytest

from scripts.rig import until


def file_sockets(market, *others, extended=True, **options):
    settings = {"extended": extended, "reply_seconds": 2}
    return market.open(("file-send", settings), ("file-receive", {"extended": extended}), *others, **options)


@pytest.mark.parametrize(("name", "extended"), [("twse", True), ("tpex", False)])
def test_files_and_messages_go_both_ways(instance, market, name, extended):
    sender, _ = file_sockets(market, name=name, extended=extended)
    for code in ("T30", "T32", "T33", "O40", "O60"):
        file = instance.get(f"/files/{sender.transfer(code)['file_id']}")
        assert (file["state"], file["records"]) == ("verified", 12)
    assert "FILE-CODE" in sender.transfer("Z99", state="failed")["problem"]

    md5 = market.exchange("send_file", code="P08", size=50_000)["md5"]
    (came,) = until(lambda: market.transfers(kind="download", state="done"))
    assert hashlib.md5(instance.api.get(f"/files/{came['file_id']}/content").content).hexdigest() == md5

    content = random.Random(1).randbytes(3976 * 3)
    sent = instance.api.post(f"{sender.path}/uploads?code=m01&as_is=true", files={"file": content}).json()
    instance.wait_for(f"/transfers/{sent['id']}", state="done")
    sender.transfer("S00", "您好")
    theirs = market.exchange("uploads")
    assert theirs["uploads"] == [
        {"code": "M01", "size": len(content), "md5": hashlib.md5(content).hexdigest()}
    ]
    assert len(theirs["messages"]) == 1

    market.exchange("notice", text="許功蓋 <b>")
    assert until(lambda: market.transfers(kind="notice"))[0]["answer"] == "許功蓋 <b>"


def test_a_broken_transfer_leaves_no_file(instance, market):
    _, receiver = file_sockets(market)
    faults = [
        {"claimed_size": 60_000},
        {"claimed_size": 10},
        {"abort_after_blocks": 2},
        {"cut_after_blocks": 2},
    ]
    for fault in faults:
        market.exchange("send_file", code="X01", size=50_000, **fault)
    until(lambda: len(market.transfers(state="failed")) == len(faults))
    receiver.wait_for_logon(2)
    market.exchange("send_file", code="X02", size=10)
    until(lambda: market.transfers(state="done"))
    with instance.connect() as database:
        rows = database.execute(
            "SELECT code FROM files_app_venuefile WHERE source LIKE %s", [f"%{market.broker}%"]
        )
        assert rows.fetchall() == [("X02",)]


def change(instance, socket, password, state):
    asked = instance.post(f"{socket.path}/password-changes", password=password)
    return instance.wait_for(f"/password-changes/{asked['id']}", state=state)


@pytest.mark.parametrize(("name", "listing"), [("twse", "B36"), ("tpex", "B38")])
def test_a_password_changes_on_the_result_and_is_never_stored_in_clear(instance, market, name, listing):
    sender, _, socket = file_sockets(market, "order", name=name)
    change(instance, socket, "7391", "changed")
    socket.exchange("drop")
    socket.wait_for_logon(2)
    assert (socket.at_exchange["password"], socket.at_exchange["bad_logons"]) == ("7391", 0)

    file = f"/files/{sender.transfer(listing)['file_id']}"
    assert {each["PASSWORD"] for each in instance.get(f"{file}/records")["items"]} == {"••••"}
    assert (instance.api.get(f"{file}/content").status_code, instance.get(file)["md5"]) == (409, "")
    with instance.connect() as database:
        for table in ("sessions_app_frame", "files_app_chunk"):
            # With what stands beside it in B37 and in B36.
            for secret in (b"01237391", b"73910"):
                query = (
                    f"SELECT data FROM {table} WHERE position(%s IN data) > 0 AND position(%s IN data) > 0"
                )
                assert not database.execute(query, [secret, b"B3"]).fetchall()

    socket.exchange("set_password", password="1111")
    assert "old password" in change(instance, socket, "2222", "unchanged")["note"]


def test_a_lost_result_keeps_both_passwords_until_b36_settles_it(instance, market):
    sender, _, socket = file_sockets(market, "order")
    market.exchange("lose_result")
    lost = change(instance, socket, "7391", "in_doubt")
    assert "Both passwords are kept" in instance.get(socket.path)["reason"]
    assert instance.api.post(f"{sender.path}/password-changes", json={"password": "5555"}).status_code == 409
    sender.transfer("B36")
    instance.wait_for(f"/password-changes/{lost['id']}", state="changed")
    socket.exchange("drop")
    socket.wait_for_logon(2)
    assert socket.at_exchange["bad_logons"] == 0
