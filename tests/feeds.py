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
