import itertools
import json
from dataclasses import replace

import pytest

from protocols.taifex.files import LAYOUTS
from simulator.taifex import Exchange, snapshot
from tests.simulator.broker import ACCOUNT, LINE, pick, scenario
from tests.simulator.test_trade_status import set_state

# Its code has the same digits as LINE's, so the same account is valid.
PARTNER = replace(LINE, broker="S123456", fcm_id=700)
OPTIONS = replace(LINE, system_type=10)
ROW = {"symbol": "TXFA7", "side": "B", "price": 2_300_000, "qty": 200}
INVESTOR = {"investor_acno": ACCOUNT, "investor_flag": "2", "PositionEffect": "O"}
REQUEST = {
    **ROW,
    **INVESTOR,
    "cm_id": 610,
    "products": [ROW, ROW | {"symbol": "TXO23000A7"}],
    "participants": [{"participant_fcm_id": fcm_id} for fcm_id in (610, 700, 999)],
    "orders": [ROW | INVESTOR],
}
REQ_IDS = itertools.count(1)


def data_of(code, exec_type="0", number="N0001", fcm_id=610, **changes):
    head = {"code": code, "ExecType": exec_type, "number": number, "fcm_id": fcm_id}
    return LAYOUTS[code].write(REQUEST | head | changes).decode()


def send(broker, data, req_id):
    broker.send("R13", fcm_req_id=req_id, bulletin_req_id=0, system_type=broker.spec.system_type, data=data)


async def hear(broker, code, exec_type="0", status=0, number="N0001", req_id=0):
    r14 = await broker.expect("R14", status)
    (reply,) = LAYOUTS["block-reply"].records(r14["data"].encode())
    assert pick(r14, "fcm_req_id", "bulletin_seq") == (req_id, 0)
    assert pick(reply, "code", "ExecType", "number") == (code, exec_type, number)


async def ask(broker, code, exec_type="0", number="N0001", **changes):
    req_id = next(REQ_IDS)
    send(broker, data_of(code, exec_type, number, broker.spec.fcm_id, **changes), req_id)
    await hear(broker, code, exec_type, number=number, req_id=req_id)


async def play(broker, *steps):
    """Each step is a request's code and ExecType, then its reply's code, ExecType and status."""
    for code, exec_type, *reply in steps:
        await ask(broker, code, exec_type)
        await hear(broker, *reply)


@pytest.mark.parametrize(
    ("code", "report", "error"),
    [("B01", "B02", "B03"), ("BA1", "BA2", "B03"), ("B11", "B12", "B13"), ("BB1", "BB2", "B13")],
)
@pytest.mark.parametrize("ending", ["4", "F"])
@scenario(r13_interval=0)
async def test_a_block_order_from_entry_to_its_end(venue, code, report, error, ending):
    broker = await venue.live()
    await play(broker, (code, "4", error, "4", 5), (code, "I", error, "I", 5), (code, "0", report, "0"))
    await play(broker, (code, "I", report, "0"), (code, "0", error, "0", 17))
    if ending == "F":
        venue.control("fill_block", number="N0001")
    else:
        await ask(broker, code, "4")
    await hear(broker, report, ending)
    await play(broker, (code, "I", report, ending), (code, "4", error, "4", 10))
    with pytest.raises(ValueError, match="no resting block order"):
        venue.control("fill_block", number="N0001")


@scenario(r13_interval=0)
async def test_refused_block_orders_and_the_kill_switch(venue):
    broker = await venue.live()
    for changes, status in [({"symbol": "MXFA7"}, 151), ({"qty": 0}, 152), ({"investor_acno": 1}, 14)]:
        await ask(broker, "B01", **changes)
        await hear(broker, "B03", "0", status)
    await play(broker, ("B01", "0", "B02"))
    broker.send("R17", data="K1011100010061000610001")
    await broker.expect("R18")
    await hear(broker, "B02", "4")
    await play(broker, ("B11", "0", "B13", "0", 65), ("B21", "0", "B22"))


@scenario(LINE, OPTIONS, r13_interval=0)
async def test_faults_that_echo_the_request(venue):
    futures, options = await venue.live(), await venue.live(OPTIONS)
    send(futures, data_of("B21"), 1_000_000)
    await hear(futures, "B21", req_id=1_000_000)
    await hear(futures, "B22")
    good = data_of("B01")
    for broker, data, req_id, status in [
        (futures, good[:-1], 1, 92),
        (futures, good + "X", 1, 92),
        (futures, good.replace("00610", "0061X"), 1, 93),
        (futures, good.replace("N0001", "鉅額1"), 1, 93),
        (options, data_of("B11"), 1, 93),
        (futures, good, 1_000_000, 150),
        (futures, good, 0, 155),
        (futures, data_of("B21"), 1, 156),
        (futures, data_of("B21", number="N 1"), 1, 157),
    ]:
        send(broker, data, req_id)
        assert pick(await broker.expect("R14", status), "fcm_req_id", "data") == (req_id, data)
        await broker.expect_nothing()


@scenario()
async def test_block_trades_are_spaced_like_any_r13(venue):
    broker = await venue.live()
    await play(broker, ("B01", "0", "B02"))
    send(broker, data_of("B01", "4"), next(REQ_IDS))
    assert (await broker.expect("R14", 121))["data"] == data_of("B01", "4")


@scenario(LINE, PARTNER, r13_interval=0)
async def test_a_declaration_fills_once_everyone_confirms(venue):
    broker = await venue.live()
    await play(broker, ("B21", "I", "B22", "I", 162), ("B31", "0", "B33", "0", 162), ("B21", "0", "B22"))
    partner = await venue.live(PARTNER)
    await hear(partner, "B22")
    await play(partner, ("B21", "4", "B23", "4", 167), ("B31", "0", "B32"), ("B31", "4", "B32", "4"))
    await play(broker, ("B31", "0", "B32"), ("B21", "I", "B22", "I", 166))
    await play(partner, ("B31", "0", "B32"))
    for line in (broker, partner):
        await hear(line, "B52", "F")
    await play(broker, ("B21", "I", "B22", "I", 163), ("B31", "4", "B33", "4", 171))


@scenario(LINE, PARTNER, r13_interval=0)
async def test_a_declaration_is_cancelled(venue):
    broker, partner = await venue.live(), await venue.live(PARTNER)
    await play(broker, ("B21", "0", "B22"), ("B21", "4", "B22", "4"))
    await hear(partner, "B22")
    for line in (broker, partner):
        await hear(line, "B53", "4", 165)
    await play(partner, ("B21", "I", "B22", "I", 165))


@pytest.mark.parametrize("by_closing", [False, True])
@scenario(r13_interval=0)
async def test_a_strangers_declaration_runs_out_of_time(venue, by_closing):
    broker = await venue.live()
    if not by_closing:
        venue.exchange.markets[20].rules = replace(venue.exchange.rules, block_confirm_seconds=0.05)
    venue.control("declare_block", number="N0001")
    await hear(broker, "B22")
    if by_closing:
        set_state(venue, 3)
    await hear(broker, "B53", "0", 175)
    await play(broker, ("B21", "I", "B22", "I", 164))
    with pytest.raises(ValueError, match="already been declared"):
        venue.control("declare_block", number="N0001")


async def restart(venue, saved):
    await venue.exchange.close()
    venue.exchange, venue.ports = Exchange((LINE, PARTNER), venue.exchange.rules), {}
    snapshot.restore(venue.exchange, json.loads(json.dumps(saved)))


@scenario(LINE, PARTNER, r13_interval=0)
async def test_block_trades_and_trade_statuses_survive_a_restart(venue):
    await play(await venue.live(), ("B01", "0", "B02"), ("B21", "0", "B22"), ("B31", "0", "B32"))
    set_state(venue, 1)
    await restart(venue, snapshot.take(venue.exchange))
    broker, partner = await venue.live(), await venue.live(PARTNER)
    await hear(partner, "B22")
    await play(partner, ("B31", "0", "B32"))
    await hear(broker, "B52", "F")
    await play(broker, ("B01", "I", "B02", "0"))
    broker.order("A0001")
    await broker.expect("R03", 2)


@scenario(LINE, PARTNER)
async def test_a_snapshot_without_block_trades_loads(venue):
    venue.control("generate", count=2)
    saved = snapshot.take(venue.exchange)
    for market in saved.values():
        del market["block_orders"], market["declarations"], market["trade_statuses"]
        for session in market["sessions"].values():
            del session["block_req_ids"], session["tally"]["wants_b50"], session["tally"]["sent_seq"]
    await restart(venue, saved)
    assert len((await venue.live()).replayed) == 2
