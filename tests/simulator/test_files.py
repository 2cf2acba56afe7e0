import hashlib
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from protocols.taifex.layouts import BODIES
from protocols.taifex.systems import TAIPEI
from simulator.taifex import HostSpec, snapshot
from tests.simulator.broker import LINE, SECOND_LINE, pick, scenario
from tests.simulator.test_copies import ALL, CLEARING, CLIENT, COPY, subscribe


def current(files):
    return {name: content for name, content in files.items() if "/" not in name and ".ready" not in name}


def reports_in(content, name="R02"):
    kind, size = {"R02": (102, 116), "R32": (132, 136)}[name]
    assert set(content[::size]) == {kind}
    return [BODIES[name].read(content[at + 1 : at + size]) for at in range(0, len(content), size)]


async def request(broker, data, status=0, system_type=20):
    broker.send("R13", fcm_req_id=1, bulletin_req_id=0, system_type=system_type, data=data)
    answer = (await broker.expect("R14", status))["data"]
    assert answer.startswith(data)
    assert len(answer) == len(data) + (0 if status else 17)
    return answer[len(data) :]


@scenario(
    replace(LINE, host="a", source_port=4001),
    CLEARING,
    replace(COPY, host="a"),
    replace(LINE, system_type=11, host="n"),
    CLIENT,
    hosts=(HostSpec("a", 20), HostSpec("n", 11)),
)
async def test_what_is_published_at_the_start(venue):
    shared = await venue.exchange.listen(20)
    (port, backup), night = venue.host_ports["a"], venue.host_ports["n"]
    own, public = venue.files("F123"), venue.files("fut")
    assert own["PA7.20.F123"].decode().splitlines() == [
        f"f123456.session1.tmp.fut.taifex,{port}",
        f"f123456.session3.tmpcm.fut.taifex,{shared}",
        f"f123456.session4.tmpdc.fut.taifex,{port}",
        f"f123456.session1.tmpbak1.fut.taifex,{backup}",
        f"f123456.session4.tmpdcbak1.fut.taifex,{backup}",
    ]
    assert own["P07.20.F123"].splitlines() == own["PA7.20.F123"].splitlines()[:3]
    assert (
        venue.files("F123", night=True)["P07.11.F123"] == b"f123456.session1.tmp.opt.taifex1,%d\n" % night[0]
    )
    assert own["P12.20.F123"][:160] == (
        b"F123456400001127.0.0.1      04001".ljust(80) + b"F123456800003127.0.0.1".ljust(80)
    )
    codes = ["C01", "F02", "P06", "P08", "P09", "P11", "PA8"]
    assert sorted(name[:6] for name in current(public)) == [f"{code}.20" for code in codes]
    assert public["P11.20"][:36] == b"TXFA7     01010025300000101002070000"
    for name, content in current(public).items():
        assert public[f"{name}.ready"].decode() == f"{len(content)} {hashlib.md5(content).hexdigest()}"
    assert any(name.startswith("old/") for name in own)


@scenario()
async def test_a_turnover_moves_files_to_old_for_a_week(venue):
    venue.exchange.control("publish", name="X01.20", folder="F123456", hex="2a")
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    venue.exchange.turn_over(tomorrow)
    moved, own = f"old/{tomorrow.astimezone(TAIPEI):%Y%m%d%H%M}/X01.20", venue.files("F123")
    assert (own[moved], "X01.20" in own, "P07.20.F123" in own) == (b"*", False, True)
    venue.exchange.turn_over(tomorrow + timedelta(days=8))
    assert moved not in venue.files("F123")


@scenario()
async def test_b50_holds_what_lapsed(venue):
    broker = await venue.live()
    broker.send("R17", data="K102")
    await broker.expect("R18")
    await broker.place("A0001")
    await broker.place("A0002", sym={"symbol": "CDFA7"})
    venue.control("fill", order_no="A0001", quantity=2)
    await broker.expect("R02")
    venue.exchange.control("market_state", system_type=20, flow_group=1, trade_status=3)
    stamp = (await broker.expect("R14"))["data"][-17:]
    (report,) = reports_in(venue.files("F123")[f"B50.20.00610.00001.{stamp}"])
    assert pick(report, "order_no", "CumQty", "LeavesQty") == ("A0001", 2, 3)


@scenario(*ALL, SECOND_LINE, r13_interval=0)
async def test_b30_gives_another_lines_reports(venue):
    venue.control("generate", count=6)
    broker = await venue.live(SECOND_LINE)
    for first, last, expected in [(2, 4, [2, 3, 4]), (5, 0, [5, 6]), (6, 99, [6])]:
        stamp = await request(broker, f"B300061000001{first:010}{last:010}")
        content = venue.files("F123")[f"B30.20.00001.00610.{stamp}"]
        assert [report["rpt_seq"] for report in reports_in(content)] == expected
    for head, first, last, status in [
        ("B300061000001", 7, 0, 117),
        ("B300061000099", 1, 0, 117),
        ("B300061000001", 0, 0, 113),
        ("B300061000001", 3, 2, 113),
        ("B300070000001", 1, 0, 186),
        ("B40007008", 1, 0, 186),
        ("B40006108", 1, 0, 117),
        ("B40006105", 1, 0, 208),
    ]:
        await request(broker, f"{head}{first:010}{last:010}", status)
    await request(broker, f"B300061000001{1:010}{0:010}", 206, system_type=10)


@pytest.mark.parametrize(
    ("spec", "source", "target", "code", "layout"),
    [
        (CLEARING, CLIENT, 8, "B40", "R02"),
        (CLEARING, CLIENT, 19, "BD0", "R32"),
        (COPY, LINE, 7, "B40", "R02"),
    ],
)
@scenario(*ALL, SECOND_LINE)
async def test_withheld_reports_are_only_in_the_file(venue, spec, source, target, code, layout):
    venue.control("withhold", spec)
    venue.control("withhold", spec)
    venue.control("generate", source, count=6)
    snapshot.restore(venue.exchange, snapshot.take(venue.exchange))
    for _ in range(2):
        member = await subscribe(venue, spec, target)
        third = await member.expect(layout)
        assert third["rpt_seq"] == 3
        venue.control("drop", spec)
    stamp = await request(await venue.live(SECOND_LINE), f"{code}00610{target % 10}{1:010}{3:010}")
    reports = reports_in(venue.files("F123")[f"{code}.20.00610.{target % 10}.{stamp}"], layout)
    assert [report["rpt_seq"] for report in reports] == [1, 2, 3]
    assert reports[2].items() <= third.fields.items()


@pytest.mark.parametrize(("system", "folder", "symbol"), [(20, "fut", "TXFC7"), (10, "opt", "TXO23200A7")])
@scenario(LINE, replace(LINE, system_type=10), check_products=True)
async def test_a_reissue_lists_a_product_that_trades(venue, system, folder, symbol):
    broker = await venue.live(replace(LINE, system_type=system))
    before = venue.files(folder)[f"P08.{system}"]
    broker.order("A0001", sym={"symbol": symbol})
    await broker.expect("R03", 20)
    assert venue.exchange.control("reissue", system_type=system)["symbol"] == symbol
    assert (await broker.expect("R14"))["data"] == "P08"
    added = venue.files(folder)[f"P08.{system}"].removeprefix(before)
    assert (len(added), added[:10].strip()) == (160, symbol.encode())
    await broker.place("A0002", sym={"symbol": symbol})


@scenario(LINE, CLIENT)
async def test_publish(venue):
    def publish(name="X01.20", folder="fut", **args):
        venue.exchange.control("publish", name=name, folder=folder, **args)

    broker, other_firm = await venue.live(), await venue.live(CLIENT)
    publish("X02.20.20270101080000000", "F123456", size=1_500_000, notify=True)
    assert (await broker.expect("R14"))["data"] == "X0220270101080000000"
    await other_firm.expect_nothing()
    assert len(venue.files("F123")["X02.20.20270101080000000"]) == 1_500_000
    publish(hex="00", ready="junk")
    assert venue.files("fut")["X01.20.ready"] == b"junk"
    publish(hex="", ready="")
    assert "X01.20.ready" not in venue.files("fut")
    for args, complaint in [
        ({}, "either hex or size"),
        ({"hex": "0"}, "pairs"),
        ({"size": 2**30}, "size must be"),
        ({"size": 1, "name": "../x"}, "cannot be the name"),
        ({"size": 1, "name": "old"}, "both a file and a folder"),
        ({"size": 1, "folder": "etc"}, "must start with"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            publish(**args)
