from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from protocols.twse.markets import BUSINESSES, Market
from scripts.rig import free_port, until


@pytest.mark.parametrize("name", ["twse", "tpex"])
def test_every_ap_code_logs_on(market, name):
    businesses = [each for each in BUSINESSES.values() if each.subsystem(Market(name))]
    others = [
        (kind, {"extended": big}) for kind in ("file-send", "file-receive", "report") for big in (False, True)
    ]
    sockets = market.open(*others, *(("order", {"business": each.name}) for each in businesses), name=name)
    assert [each.at_exchange["ap_code"] for each in sockets] == [*"19193A", *(b.ap_code for b in businesses)]
    assert [each.at_exchange["source_port"] for each in sockets] == [
        each.spec.source_port for each in sockets
    ]


def test_each_socket_error_has_its_own_outcome(instance, market):
    sockets = dict(zip((21, 22, 23, 24, 25, 26, 29), market.open(*["order"] * 7), strict=True))
    for code, socket in sockets.items():
        socket.exchange("error", code=code)
    for code in (21, 23, 25):
        sockets[code].wait_for_logon(2)
    for code, advice in {22: "Correct them", 24: "Phone", 26: "phone"}.items():
        assert advice in sockets[code].wait("needs_attention")["reason"]
    assert "Socket error 29" in sockets[29].wait("retrying")["reason"]

    sockets[24].exchange("unlock")
    instance.post(f"{sockets[24].path}/start")
    sockets[24].wait()
    assert [sockets[code].at_exchange["logons"] for code in (22, 26, 29)] == [1, 1, 1]


def test_a_wrong_password_or_port_is_tried_once(market):
    wrong, stray = market.open(
        ("order", {"password": "7777"}), ("order", {"source_port": free_port()}), wait=False
    )
    assert "password is wrong" in wrong.wait("needs_attention")["reason"]
    assert "Socket error 22" in stray.wait("needs_attention")["reason"]
    assert (len(wrong.received("L040")), wrong.at_exchange["bad_logons"]) == (1, 1)


def test_a_socket_survives_a_relink_silence_and_going_offline(market):
    (socket,) = market.open(
        ("order", {"silence_seconds": 2, "heartbeat_seconds": 1}), heartbeat_seconds=0.5, silence_seconds=2.5
    )
    for logons, status in enumerate((0, 91), 2):
        socket.exchange("relink", status=status)
        socket.wait_for_logon(logons)
    socket.exchange("silence", seconds=2.5)
    assert "silent" in socket.wait("retrying")["reason"]
    socket.wait_for_logon(4)
    socket.exchange("offline")
    assert "offline" in socket.wait("retrying")["reason"]
    socket.exchange("relink", status=0)
    socket.wait_for_logon(5)
    assert socket.at_exchange["bad_logons"] == 0


def test_a_socket_moves_to_its_backup_only_after_the_phone_call(instance, market):
    (socket,) = market.open("order")
    assert instance.api.post(f"{socket.path}/failover").status_code == 409
    socket.exchange("use_backup", on=True)
    socket.exchange("drop")
    socket.wait("needs_attention")
    instance.post(f"{socket.path}/failover?phoned=true")
    socket.wait(route="backup")
    assert socket.at_exchange["source_port"] == socket.spec.backup_source_port
    socket.exchange("use_backup", on=False)
    instance.post(f"{socket.path}/failover?phoned=true")
    until(lambda: socket.at_exchange["source_port"] == socket.spec.source_port)
    socket.wait(route="primary")


def test_an_order_socket_changes_business_by_its_schedule(instance, market):
    def now():
        return datetime.now(ZoneInfo("Asia/Taipei"))

    until(lambda: (now() + timedelta(seconds=40)).date() == now().date(), 60)
    (socket,) = market.open("order")
    turn = f"{now() + timedelta(seconds=5):%H:%M:%S}"
    hours = {"name": market.broker, "start": "00:00", "end": "23:59:59"}
    periods = [f"00:00-{turn} regular", f"{turn}-23:59:59 fixed-price"]
    days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    instance.apply(
        schedule=[{**hours, "days": days, "periods": periods}],
        line=[{"name": socket.name, "schedule": market.broker}],
    )
    until(lambda: socket.at_exchange["ap_code"] == "7")
    assert "is now in fixed-price" in socket.post_order().json()["detail"]
    socket.open(business="fixed-price", price=None)


@pytest.mark.parametrize("extended", [False, True])
def test_each_trade_is_stored_and_counted_once_through_faults(instance, market, extended):
    first, second = market.open(("report", {"extended": extended}), "report")
    for fault in ("cut", "skip", "drop", "relink"):
        market.exchange("generate", count=60)
        if fault == "skip":
            market.exchange("skip")
        else:
            first.exchange(fault, **{"after_bytes": 100} if fault == "cut" else {})
        market.exchange("generate", count=60)
        first.wait(stored_seq=len(market.exchange("reports")["reports"]))
    sent = market.exchange("reports")["reports"]
    for socket in (first, second):
        socket.wait(stored_seq=len(sent))
        stored = instance.get(f"{socket.path}/reports")["items"]
        assert [bytes.fromhex(each["hex"]).decode()[:65] for each in stored] == [each[:65] for each in sent]

    def filled():
        return sum(
            o["filled"] for s in (first, second) for o in instance.get("/orders", line=s.name)["items"]
        )

    until(lambda: filled() == sum(int(each[6:14]) for each in sent))
