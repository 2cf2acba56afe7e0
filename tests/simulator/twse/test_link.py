import pytest

from tests.simulator.broker import until
from tests.simulator.twse.broker import HEARTBEAT, ORDER, REPORT, SEND, framed, order_body, scenario


@pytest.mark.parametrize(("name", "link", "orders"), [("twse", "10", "30"), ("tpex", "91", "93")])
@scenario()
async def test_an_independent_brokers_logon(venue, monkeypatch, name, link, orders):
    """What libfon9 sends with password 1234 when it is invited with 567."""
    monkeypatch.setattr("simulator.twse.link.draw_append_no", lambda *_: 567)
    wire = await venue.connect()
    for sent, answer in [
        ("100009463400", ("1000", 0, "")),
        ("100109463400", ("2002", 0, "567")),
        ("2003094634005679999096", ("2004", 0, "")),
    ]:
        wire.writer.write(framed(link + sent))
        assert await wire.receive() == answer
    wire.writer.write(framed(link + "200509463400") + HEARTBEAT + framed(orders + "000209472400"))
    assert await wire.receive("0") == ("0005", 0, "")
    received = venue.on(ORDER, "record")["received"]
    assert [message["type"] for message in received] == ["L010", "L020", "L040", "L060", "T040"]
    assert received[2]["text"] == link + "2003094634005679999096"


@scenario(bad_logon_limit=9)
async def test_each_field_of_a_logon_is_checked(venue):
    wire = await venue.connect()
    append_no = await wire.invitation()
    for status, change in enumerate(
        [{"append_no": "000"}, {"broker": "9998"}, {"ap_code": "1"}, {"password": 1235}], 1
    ):
        kind, refusal, fresh = await wire.answer(**{"append_no": append_no, "ap_code": "0"} | change)
        assert (kind, refusal) == ("2002", status)
        assert fresh != append_no
        append_no = fresh
    assert await wire.answer(append_no, "0") == ("2004", 0, "")
    assert venue.status()["bad_logons"] == 4


@pytest.mark.parametrize(
    ("name", "socket_id", "allowed"),
    [("twse", ORDER, "024567BC"), ("tpex", ORDER, "024678BC"), ("twse", SEND, "19"), ("tpex", REPORT, "3A")],
)
@scenario(bad_logon_limit=99)
async def test_the_ap_code_must_fit_the_socket(venue, name, socket_id, allowed):
    wire = await venue.connect(socket_id)
    statuses = {code: (await wire.answer(await wire.invitation(), code))[1] for code in "0123456789ABCD"}
    assert statuses == {code: 0 if code in allowed else 3 for code in statuses}


@scenario()
async def test_the_third_bad_logon_locks(venue):
    venue.on(ORDER, "set_password", password="1235")
    wire = await venue.connect()
    for _ in range(3):
        assert (await wire.answer(await wire.invitation(), "0"))[1] == 4
    assert await wire.error() == 24
    venue.market.control("new_day")
    assert await (await venue.dial()).error() == 24
    assert venue.status()["locked"]
    venue.on(ORDER, "unlock")
    await venue.live(password=1235)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("93000209300000", 81),
        ("10770009300000", 82),
        ("30000709300000", 83),
        ("30000225300000", 84),
        ("30000209300001", 85),
        ("300002093000xx", 85),
        ("300002", 92),
        ("30010009300000" + order_body()[:-8], 92),
        ("10200509300000", 95),
    ],
)
@scenario()
async def test_a_bad_message_restarts_the_link(venue, text, status):
    wire = await venue.live()
    wire.writer.write(framed(text))
    assert await wire.restarted() == status
    assert not venue.status()["logged_on"]
    await wire.log_on("0")
    assert await wire.ask("0002") == ("0005", 0, "")


@scenario()
async def test_an_order_before_the_logon_is_out_of_step(venue):
    wire = await venue.connect()
    wire.send("0100", order_body(), to="0")
    assert await wire.restarted() == 95


@scenario()
async def test_either_side_relinks_on_the_same_socket(venue):
    wire = await venue.live()
    await wire.log_on("7")
    await until(lambda: venue.status()["ap_code"] == "7")
    venue.on(ORDER, "relink")
    wire.send("0002")
    assert await wire.restarted() == 0
    await wire.log_on("0", wake=False)
    await until(lambda: venue.status()["logons"] == 3)


@scenario()
async def test_wake_ups_that_cross_are_both_acknowledged(venue):
    wire = await venue.live()
    venue.on(ORDER, "relink")
    wire.send("1000", to="L")
    assert [await wire.restarted(), await wire.restarted()] == [0, 0]
    wire.send("1001", to="L")
    await wire.log_on("0", wake=False)


@scenario()
async def test_not_ready_and_offline(venue):
    venue.on(ORDER, "not_ready", count=2)
    wire = await venue.connect()
    assert [await wire.ask("1000"), await wire.ask("1000")] == [("1000", 5, "")] * 2
    await wire.log_on("0")
    await until(lambda: venue.status()["logged_on"])
    venue.on(ORDER, "offline")
    assert await wire.receive("L") == ("3006", 0, "")
    wire.send("3007", to="L")
    wire.send("0002")
    assert await wire.restarted() == 95


@scenario(reply_seconds=0.1)
async def test_a_late_step_gets_91(venue):
    wire = await venue.connect()
    assert await wire.ask("1000") == ("1000", 0, "")
    assert await wire.restarted() == 91
