from dataclasses import replace

from protocols.taifex.kill_switch import K101, Cmd, Type
from tests.simulator.broker import LINE, SECOND_LINE, pick, scenario

OPTIONS, NIGHT = replace(LINE, system_type=10), replace(LINE, system_type=21)
RIVAL = replace(LINE, broker="F999000", fcm_id=700)
ALL = (LINE, SECOND_LINE, OPTIONS, NIGHT, RIVAL)


async def switch(broker, kind, cmd, number, status=0, fcm_id=610, session_id=1):
    data = K101(kind, cmd, number, fcm_id, fcm_id, session_id).encode()
    broker.send("R17", data=data)
    assert (await broker.expect("R18", status))["data"] == data


def open_orders(venue):
    return [venue.status(spec)["open_orders"] for spec in ALL]


@scenario(*ALL)
async def test_a_broker_switch_covers_futures_and_options_of_one_period(venue):
    for spec in ALL:
        venue.control("generate", spec, count=1)
    broker = await venue.live()
    await switch(broker, Type.BROKER, Cmd.ENGAGE, 1)
    assert pick(await broker.expect("R02"), "ExecType", "LeavesQty") == ("4", 0)
    assert open_orders(venue) == [0, 0, 0, 1, 1]
    assert [venue.status(spec)["killed"] for spec in ALL] == [True, True, True, False, False]
    broker.order("A0001")
    await broker.expect("R03", 65)
    await switch(broker, Type.BROKER, Cmd.RELEASE, 2)
    await broker.place("A0001")


@scenario(*ALL)
async def test_a_session_switch_covers_one_line(venue):
    for spec in ALL:
        venue.control("generate", spec, count=1)
    await switch(await venue.live(SECOND_LINE), Type.SESSION, Cmd.ENGAGE, 1)
    assert open_orders(venue) == [0, 1, 1, 1, 1]


@scenario(*ALL)
async def test_refusals(venue):
    broker = await venue.live()
    venue.control("set_ksw_num", number=5)
    await switch(broker, Type.BROKER, Cmd.ENGAGE, 5, 155)
    await switch(broker, Type.BROKER, Cmd.RELEASE, 6, 46)
    await switch(broker, Type.BROKER, Cmd.ENGAGE, 7, 12, fcm_id=700)
    await switch(broker, Type.SESSION, Cmd.ENGAGE, 8, 205, session_id=9)
    await switch(await venue.live(SECOND_LINE), Type.BROKER, Cmd.ENGAGE, 1)
    for data, status in [("K102", 0), ("K999", 93)]:
        broker.send("R17", data=data)
        await broker.expect("R18", status)


@scenario()
async def test_a_switch_can_be_ignored_or_leave_orders_standing(venue):
    broker = await venue.live()
    await broker.place("A0001")
    await broker.place("A0002")
    venue.control("ignore_kill_switch", count=1)
    venue.control("leave_standing", count=1)
    broker.send("R17", data="K1011100010061000610001")
    await broker.expect_nothing()
    for number, left in [(2, 1), (3, 0)]:
        await switch(broker, Type.BROKER, Cmd.ENGAGE, number)
        await broker.expect("R02")
        assert venue.status()["open_orders"] == left
