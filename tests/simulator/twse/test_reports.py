import pytest

from tests.simulator.twse.broker import REPORT, scenario


def numbers(records):
    return [f"{int(record[47:-13])}{record[-1].strip()}" for record in records]


async def again(wire, start):
    await wire.log_on("3")
    return await wire.start_reports(start)


@pytest.mark.parametrize(
    ("name", "ap_code", "sizes"),
    [("tpex", "3", [4] * 12 + [2]), ("twse", "3", [48, 2]), ("tpex", "A", [48, 2])],
)
@scenario()
async def test_records_are_batched_by_ap_code(venue, name, ap_code, sizes):
    venue.control("generate", count=50)
    wire = await venue.reporting(ap_code)
    batches = [await wire.records() for _ in sizes]
    assert list(map(len, batches)) == sizes
    assert [record for batch in batches for record in batch] == venue.control("reports")["reports"]


@scenario()
async def test_a_gap_is_filled_by_starting_again(venue):
    wire = await venue.reporting()
    venue.control("skip")
    venue.control("generate", count=3)
    assert numbers(await wire.records()) == ["2", "3"]
    await again(wire, 1)
    assert numbers(await wire.records()) == ["1*", "2*", "3*"]
    assert await again(wire, 0) == 4
    venue.control("generate", count=1)
    assert numbers(await wire.records()) == ["4"]


@scenario()
async def test_a_long_replay_ends_with_r6(venue):
    venue.control("generate", count=20_000)
    venue.control("end_reports")
    wire = await venue.reporting(start=1)
    records = [record for _ in range(417) for record in await wire.records()]
    assert numbers(records) == [str(seq) for seq in range(1, 20_001)]
    assert await wire.receive() == ("2000", 0, "00020000")


@scenario(keep_alive_seconds=0.05, reply_seconds=0.4)
async def test_r4_needs_its_r5(venue):
    wire = await venue.reporting()
    assert await wire.receive() == ("0004", 0, "")
    assert await wire.ask("0005") == ("0004", 0, "")
    assert await wire.restarted() == 91


@pytest.mark.parametrize(
    ("kind", "body", "status"), [("0000", "888800000000", 93), ("0000", "9999000001", 92), ("0005", "", 95)]
)
@scenario()
async def test_a_bad_start(venue, kind, body, status):
    """O-101 6.2 and 6.9: START-SEQ has eight digits, and a wrong length is 92."""
    wire = await venue.live(REPORT, "3")
    wire.send(kind, body)
    assert await wire.restarted() == status


@pytest.mark.parametrize("name", ["tpex"])
@scenario(sequence_digits=8)
async def test_tpex_can_have_eight_digits(venue, name):
    venue.control("generate", count=1)
    assert list(map(len, await (await venue.reporting()).records())) == [68]


@scenario(background_rate=100)
async def test_orders_entered_elsewhere_fill(venue):
    records = await (await venue.reporting()).records()
    assert records[0][34:39] == "z0001"


@scenario()
async def test_a_new_day_starts_from_one(venue):
    venue.control("generate", count=2)
    wire = await venue.reporting()
    await wire.records()
    venue.market.control("new_day")
    assert await wire.rest() == b""
    venue.control("generate", count=1)
    assert numbers(await (await venue.reporting()).records()) == ["1"]
