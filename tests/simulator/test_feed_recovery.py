import asyncio

import pytest

from tests.simulator.receiver import LOGIN, on_a_rig


async def file_code(rig, first, last):
    kind, status, code = await (await rig.dial("query")).ask("0201", b"01%08d%08d" % (first, last))
    assert (kind, status, len(code)) == ("0202", "0000", 8)
    return code


@on_a_rig(keep=400)
async def test_a_range_gives_what_exists_of_it(rig):
    rig.do("lose", count=500)
    rig.do("send", count=500)
    call = await rig.dial("download")
    for asked, (first, last) in {
        (200, 200): (200, 200),
        (150, 900): (150, 500),
        (1, 110): (101, 110),
    }.items():
        content = await call.download(await file_code(rig, *asked))
        assert content[:2] + content[10:36] == b"01%08d%08d%08d\r\n" % (first, last, last - first + 1)
        assert content[36:] == b"".join(rig.record(after=first - 1, limit=last - first + 1))
    call.send("0003")
    assert await call.reader.read() == b""
    status = rig.feeds.control("status")["recovery"]
    assert (status["received"]["F14"], status["queries"][1]["last"]) == (3, 900)


@on_a_rig()
async def test_each_system_has_a_list_of_symbols(rig):
    call = await rig.dial("download")
    lists = [(await call.download(b"S%02d     " % system)).decode("cp950") for system in (1, 2, 4, 5)]
    assert lists[0].startswith("7901   興櫃範例甲\r\n")
    assert len(set(lists)) == 4


@on_a_rig(keep=5)
async def test_refusals_have_the_reply_type_and_no_data(rig):
    rig.do("send", count=10)
    query, download = await rig.dial("query", login=None), await rig.dial("download", login=None)
    stale = await file_code(rig, 9, 10)
    for call, kind, data, reply, status in [
        (query, "0201", b"010000000600000007", "0202", "0002"),
        (download, "0111", b"S01     ", "0112", "0002"),
        (query, "0001", LOGIN.upper(), "0002", "0001"),
        (query, "0001", LOGIN[:-1], "0002", "0005"),
        (query, "0001", LOGIN, "0002", "0000"),
        (download, "0001", LOGIN, "0002", "0000"),
        (query, "0201", b"010000001100000012", "0202", "0003"),
        (query, "0201", b"010000000100000005", "0202", "0003"),
        (query, "0201", b"020000000600000007", "0202", "0003"),
        (query, "0201", b"010000000700000006", "0202", "0005"),
        (query, "0201", b"01       6       7", "0202", "0005"),
        (query, "0111", b"S01     ", "0112", "0005"),
        (query, "0999", b"", "0999", "0005"),
        (download, "0111", b"S03\xff    ", "0112", "0004"),
    ]:
        assert await call.ask(kind, data) == (reply, status, b"")
    rig.do("restart")
    rig.do("send", count=10)
    assert await download.ask("0111", stale) == ("0112", "0004", b"")
    query.writer.write(b"hello")
    assert await query.reader.read() == b""


@on_a_rig()
async def test_each_fault_strikes_as_often_as_told(rig):
    def fault(kind, count=1):
        rig.feeds.control("recovery_fault", kind=kind, count=count)

    rig.do("send", count=3)
    code = await file_code(rig, 1, 3)
    fault("refuse")
    assert await (await rig.dial("query", login=None)).reader.read() == b""
    call = await rig.dial("download")
    fault("silent")
    call.send("0111", b"S01     ")
    assert await call.ask("0111", b"nothing ") == ("0112", "0004", b"")
    fault("wrong_count", None)
    assert [int((await call.download(code))[26:34]) for _ in range(2)] == [4, 4]
    fault("none", None)
    assert int((await call.download(code))[26:34]) == 3
    fault("cut")
    with pytest.raises(asyncio.IncompleteReadError):
        await call.download(code)
    with pytest.raises(ValueError, match="refuse, silent, cut, wrong_count, none"):
        fault("slow")
