import hashlib

import pytest

from tests.simulator.twse.broker import RECEIVE, SEND, scenario


async def pair(venue, ap_code="9"):
    return await venue.live(SEND, ap_code), await venue.live(RECEIVE, ap_code)


async def fetch(send, receive, code, text=""):
    assert await send.ask_file("0204", code + text) == ("0205", 0, code)
    arrived, content = await receive.download()
    assert arrived == code
    return content


def split(content, length):
    assert len(content) % length == 0
    return [content[start : start + length] for start in range(0, len(content), length)]


@pytest.mark.parametrize(
    ("name", "start", "title", "day_trade_at"),
    [
        ("twse", b"2330  011000000010000000009000000", "台積電", 86),
        ("tpex", b"6488  004005000003645000003285000", "環球晶", 87),
    ],
)
@scenario()
async def test_reference_files(venue, name, start, title, day_trade_at):
    wires = await pair(venue, "1")
    files = {}
    for code, length in {"T30": 100, "T32": 50, "T33": 40, "O40": 60, "O60": 50}.items():
        files[code] = {record[:6]: record for record in split(await fetch(*wires, code), length)}
        assert len(files[code]) == 12
    stock, upper, reference, lower = start[:6], start[6:15], start[15:24], start[24:]
    t30 = files["T30"][stock]
    assert (t30[:33], t30[50:66].decode("cp950").strip(), chr(t30[day_trade_at])) == (start, title, "X")
    assert any("碁" in record[50:66].decode("cp950") for record in files["T30"].values())
    assert (files["T32"][stock][6:14], files["T33"][stock][6:15]) == (b"01000TWD", reference)
    assert files["O40"][stock][22:49] == files["O60"][stock][6:33] == upper + lower + reference


@scenario()
async def test_a_request_waits_for_the_receive_socket(venue):
    send = await venue.live(SEND, "9")
    venue.control("refuse_request", status=14)
    statuses = [(await send.ask_file("0204", code))[1] for code in ("T30", "T30", "T30", "X99", "B38")]
    assert statuses == [14, 0, 79, 10, 10]
    assert (await (await venue.live(RECEIVE, "1")).download())[0] == "T30"


@pytest.mark.parametrize(("ap_code", "size"), [("1", 0), ("1", 1988), ("9", 3977), ("9", 2_000_000)])
@scenario()
async def test_a_file_goes_down_and_up(venue, ap_code, size):
    send, receive = await pair(venue, ap_code)
    md5 = venue.control("send_file", code="X01", size=size)["md5"]
    _, content = await receive.download()
    assert hashlib.md5(content).hexdigest() == md5
    if size:
        await send.upload("X02", content.decode("latin-1"))
        assert venue.control("uploads")["uploads"] == [{"code": "X02", "size": size, "md5": md5}]
        assert max(len(message["text"]) for message in venue.on(SEND, "record")["received"]) <= 64


@pytest.mark.parametrize(
    ("block", "status", "answer"),
    [
        ("X021abc", 0, 10),
        ("X012abc", 0, 11),
        ("X011ab", 0, 12),
        ("X010abcd", 0, 12),
        ("X011abc", 19, 19),
        ("X010abc", 19, 11),
    ],
)
@scenario()
async def test_a_bad_or_aborting_block_ends_the_upload(venue, block, status, answer):
    send = await venue.live(SEND, "1")
    await send.ask_file("0000", "X0100000003")
    assert await send.ask_file("0102", block, status) == ("0103", answer, block[:4])
    assert venue.control("uploads")["uploads"] == []
    await send.upload("X01", "abc")


@scenario()
async def test_the_transfer_header_is_checked(venue):
    """O-101 4.4: a bad header gets no reply, and its status goes on L010."""
    send = await venue.live(SEND, "1")
    for body, status in [("888800000003T30", 86), ("999900010003T30", 87), ("999900000004T30", 88)]:
        send.send("0204", body)
        assert await send.restarted() == status
        await send.log_on("1")
    assert (await send.ask_file("0000", "12300000001"))[1] == 10
    for kind, status in [("0112", 83), ("0408", 82), ("0102", 95)]:
        send.send_file_message(kind, "X011a")
        assert await send.restarted() == status
        await send.log_on("1")


@scenario()
async def test_notices_go_both_ways(venue):
    send, receive = await pair(venue)
    big5 = "測試".encode("cp950").decode("latin-1")
    assert await send.ask_file("0204", "S00" + big5) == ("0205", 0, "S00")
    assert venue.control("uploads")["messages"] == [{"code": "S00", "text": "測試"}]
    venue.control("notice", text="測試")
    venue.control("send_file", code="X01", text="next")
    assert await receive.file_message() == ("0204", 0, "S10" + big5)
    receive.send_file_message("0205", "S10")
    assert await receive.download() == ("X01", b"next")


@scenario(keep_alive_seconds=0.05, reply_seconds=0.4)
async def test_keep_alives(venue):
    send, receive = await pair(venue)
    assert await send.ask("0408") == ("0409", 0, "")
    assert await receive.receive() == ("0408", 0, "")
    assert await receive.ask("0409") == ("0408", 0, "")
    assert await receive.restarted() == 91


@scenario()
async def test_either_side_ends_the_subsystem(venue):
    send, receive = await pair(venue)
    assert await send.ask_file("0306") == ("0307", 0, "")
    assert await send.ask("3006", to="L") == ("3007", 0, "")
    venue.on(RECEIVE, "end_transfer")
    assert await receive.file_message() == ("0306", 0, "")
    receive.send_file_message("0307")
    assert await receive.receive("L") == ("3006", 0, "")


@scenario()
async def test_downloads_that_go_wrong(venue):
    receive = await venue.live(RECEIVE, "1")
    venue.control("send_file", code="X01", size=5, claimed_size=9)
    venue.control("send_file", code="X02", size=5000, abort_after_blocks=0)
    venue.control("send_file", code="X03", size=5000, cut_after_blocks=1)
    assert await receive.file_message() == ("0000", 0, "X0100000009")
    receive.send_file_message("0001", "X0100000009", status=10)
    assert await receive.accept_file() == ("X02", 5000)
    assert await receive.file_message() == ("0102", 19, "X021")
    receive.send_file_message("0103", "X021", status=19)
    assert await receive.accept_file() == ("X03", 5000)
    await receive.file_message()
    receive.send_file_message("0103", "X030")
    assert await receive.rest() == b""


@pytest.mark.parametrize(("body", "status", "reason"), [("X0200000001", 0, 93), ("X0100000001", 89, 0)])
@scenario()
async def test_a_bad_reply_restarts_the_link(venue, body, status, reason):
    receive = await venue.live(RECEIVE, "1")
    venue.control("send_file", code="X01", size=1)
    await receive.file_message()
    receive.send_file_message("0001", body, status)
    assert await receive.restarted() == reason


@pytest.mark.parametrize(("name", "code"), [("twse", "B36"), ("tpex", "B38")])
@scenario(strict=False)
async def test_a_password_change_shows_in_the_socket_list(venue, name, code):
    send, receive = await pair(venue)
    await send.upload("B37", "9999020412340042")
    assert await receive.download() == ("B37", b"0" * 10)
    group, *sockets = (record.decode() for record in split(await fetch(send, receive, code), 20))
    assert group[:15] == "999901010000000"
    summary = [f"{record[6:8]} {record[11]} {record[15:]}" for record in sockets]
    assert summary == ["01 A 12341", "02 D 12341", "03 0 12343", "04 0 00420", "05 0 12340"]
    await venue.live(password=42)


@scenario()
async def test_b37_lists_only_its_errors(venue):
    send, receive = await pair(venue)
    changes = ["027712345678", "020400005678", "02041234abcd", "0103        ", "0102        ", "020512345678"]
    await send.upload("B37", "".join("9999" + change for change in changes))
    errors = [record[4:] for record in split((await receive.download())[1], 10)]
    assert errors == [b"027701", b"020402", b"020403", b"010304", b"010205"]
    assert [venue.status(socket_id)["password"] for socket_id in ("04", "05")] == ["1234", "5678"]


@pytest.mark.parametrize(("apply", "password"), [(True, "5678"), (False, "1234")])
@scenario()
async def test_a_lost_result(venue, apply, password):
    send, receive = await pair(venue)
    venue.control("lose_result", apply=apply)
    await send.upload("B37", "9999020412345678")
    assert await fetch(send, receive, "T32")
    assert venue.status()["password"] == password
