from tests.simulator.broker import SECOND_LINE, pick, scenario, seq_of


def set_state(venue, trade_status, flow_group=1):
    venue.exchange.control("market_state", system_type=20, flow_group=flow_group, trade_status=trade_status)


@scenario()
async def test_a_close_empties_one_flow_group_in_silence(venue):
    broker, subscriber = await venue.live(), await venue.live(SECOND_LINE)
    subscriber.send("R17", data="K102")
    await subscriber.expect("R18")
    for order_no, symbol in [("index", "TXFA7"), ("other", "ZZZA7"), ("stock", "CDFA7")]:
        await broker.place(order_no, sym={"symbol": symbol})
    set_state(venue, 3)
    set_state(venue, 3)
    notice = await subscriber.expect("R14")
    assert (notice["data"][:3], *pick(notice, "fcm_req_id", "bulletin_seq")) == ("B50", 0, 0)
    await subscriber.expect_nothing()
    await broker.expect_nothing()
    assert [order["leaves"] for order in venue.control("record")["orders"]] == [0, 0, 5]
    broker.order("A0001")
    assert seq_of(await broker.expect("R03", 1)) == 0
    assert seq_of(await broker.place("A0001", sym={"symbol": "CDFA7"})) == 4


@scenario()
async def test_a_halt_refuses_new_orders_and_a_non_cancel_period_changes(venue):
    broker = await venue.live()
    await broker.place("A0001")
    set_state(venue, 1)
    broker.order("A0002")
    await broker.expect("R03", 2)
    await broker.place("A0001", ExecType="5", qty=1)
    set_state(venue, 5)
    for exec_type in "45Mm":
        broker.order("A0001", ExecType=exec_type)
        await broker.expect("R03", 16)
    await broker.place("A0001", ExecType="I")
    await broker.place("A0002")
