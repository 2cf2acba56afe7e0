"""Feed messages, built from the specs' tables with none of twlink's own code."""

from functools import reduce
from operator import xor


def framed(message):
    return b"\x1b" + message + bytes([reduce(xor, message)]) + b"\r\n"


def ip_frame(seq, data=b"016488  00364500000000005", clock="090000"):
    return framed(b"%08d%s%s" % (seq, clock.encode(), data))


def recovery_file(frames):
    return b"0109000000%s%s%08d\r\n" % (frames[0][1:9], frames[-1][1:9], len(frames)) + b"".join(frames)


def bcd(number, size):
    return bytes.fromhex(f"{number:0{2 * size}}")


def board_frame(seq, body, format=6, version=4, market=1):
    return framed(
        bcd(len(body) + 13, 2) + b"".join(bcd(n, 1) for n in (market, format, version)) + bcd(seq, 4) + body
    )


def quote(seq, price=100, symbol="2330", volume=10, bids=(99, 98), asks=(101,), items=0, status=0x10):
    prices = [*([price] if price else []), *bids, *asks]
    items |= bool(price) << 7 | len(bids) << 4 | len(asks) << 1
    head = symbol.encode().ljust(6) + bcd(90001_000000, 6) + bytes([items, 0, status]) + bcd(volume, 4)
    return board_frame(seq, head + b"".join(bcd(each * 10_000, 5) + bcd(5, 4) for each in prices))


def master(seq, symbol="2330", name="台積電", reference=100, market=1):
    sme, foreign = (b"", b" ") if market == 1 else (b"0", b"")
    head = symbol.encode().ljust(6) + name.encode("cp950").ljust(16) + b"24    \0" + sme + b"0"
    prices = b"".join(bcd(reference * share, 5) for share in (10_000, 11_000, 9000))
    tail = b" " * 6 + bytes(3) + b" " + bytes(38) + foreign + bcd(1000, 3) + b"   " + bcd(1, 1)
    return board_frame(seq, head + prices + tail, 1, 9, market)


def odd_lot(seq, price=100, items=0):
    head = b"2330  " + bcd(91000_000000, 6) + bytes([0x90 | items, 0, 0]) + bcd(123_456_789_012, 6)
    return board_frame(seq, head + (bcd(price * 10_000, 5) + bcd(250, 6)) * 2, 23, 1)


def snapshot(seq, price=100):
    body = quote(seq, price)[10:-3]
    return board_frame(seq, body[:15] + bcd(price * 10_000, 5) * 3 + body[15:], 20, 1)


def warrant(seq, price=2):
    return board_frame(seq, quote(seq, price, "030001", bids=[1], asks=[3])[10:-3], 17, 4)


def index(seq, hundredths=23_100_00, version=2):
    return board_frame(seq, b"IX0001" + bcd(seq and 90005, 3) + bcd(hundredths, 3 + version), 10, version)


def index_definition(seq, hundredths=23_000_00, version=2):
    names = "發行量加權股價指數".encode("cp950").ljust(44) + b"TAIEX".ljust(44)
    body = b"IX0001" + names + bcd(hundredths, 3 + version) + bcd(900, 2) + bcd(1330, 2) + bcd(10, 1)
    return board_frame(seq, body, 21, version)


def halt(seq, symbol, halted_at, resumes_at=999999, market=1):
    body = symbol.encode().ljust(6) + bcd(halted_at, 3) + bcd(resumes_at, 3) + b"I"
    return board_frame(seq, body, 19, 1, market)
