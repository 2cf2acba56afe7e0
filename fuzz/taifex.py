"""TAIFEX's frames, messages and links."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from fuzz.links import EPOCH, Holder, Step
from fuzz.target import Target, pieces, script, showable
from protocols.decoders import taifex_tmp
from protocols.flow import FlowLimiter
from protocols.framing import FrameError
from protocols.link import Now
from protocols.taifex import codec, executions, reports, symbols
from protocols.taifex.copy_link import DROP_COPY, CopyLink
from protocols.taifex.framing import checksum, split
from protocols.taifex.layouts import BODIES
from protocols.taifex.link import Link, Logon

KILL = "K1012100010061000610001"


def frame(name: str, seq: int = 0, **fields: Any) -> bytes:
    blank = BODIES[name].read(bytes(BODIES[name].size))
    return codec.encode(name, {"hdr": codec.header(610, 1, EPOCH, seq), **blank, **fields})


def report(seq: int, name: str = "R02") -> bytes:
    return frame(name, seq, ExecType="F", order_no="A0001", LastQty=1, rpt_seq=seq)


def seal(inside: bytes) -> bytes:
    counted = min(len(inside), 0xFFFF).to_bytes(2) + inside
    return counted + bytes([checksum(counted)])


def every_frame() -> list[bytes]:
    return [frame(name) for name in BODIES]


def deframe(data: bytes) -> None:
    """However the bytes are cut, the same messages come out."""
    whole, cut = (list(taifex_tmp(chunks)) for chunks in ([data], pieces(data, 7)))
    assert whole == cut
    for each in whole:
        showable(each)


def read_message(data: bytes) -> None:
    for name, _seq, raw in split(seal(data)):
        message = codec.decode(raw)
        showable(message.to_json())
        reports.fingerprint(raw)
        if name in executions.READERS:
            executions.READERS[name](raw)
        if name in BODIES:
            # Only a numeric symbol's filler may differ, and the checksum with it.
            again = codec.decode(codec.encode(name, message.fields))
            assert again.fields | {"CheckSum": 0} == message.fields | {"CheckSum": 0}


def read_symbol(data: bytes) -> None:
    text = data[:64].decode(errors="replace")
    with suppress(symbols.Unfit):
        symbols.account_number("F123456", text)
    symbol = symbols.parse(text)
    symbols.is_option(text)
    symbols.join(symbol.legs[0], symbol.legs[-1], symbol.combination)


def hold(link: Link, data: bytes) -> None:
    sends = itertools.count(1)

    def send(now: Now) -> None:
        if next(sends) % 3 == 0:
            link.log_off(now)
        link.send([("R13", {"fcm_req_id": 1, "bulletin_req_id": 0, "system_type": 20, "data": "B30"})], now)
        link.send_kill_switch(KILL, now)

    Holder(link).play(data, seal, send)


def hold_order_line(data: bytes) -> None:
    hold(Link(Logon(610, 1, 20), FlowLimiter(16)), data)


def hold_copy_line(data: bytes) -> None:
    hold(CopyLink(Logon(610, 1, 20, DROP_COPY), FlowLimiter(16), 610, 7), data)


def _heard(*frames: bytes) -> list[tuple[int, bytes]]:
    return [(Step.SEALED, each[2:-1]) for each in frames]


def _days(replay: list[bytes], start: list[bytes]) -> Iterator[bytes]:
    invitation = frame("L30", append_no=567, end_out_bound_num=2 * len(replay), system_type=20)
    logon = _heard(
        frame("L10"), invitation, *replay, frame("L50", HeartBtInt=30, max_flow_ctrl_cnt=8), *start
    )
    first = 2 * len(replay) + 1
    for rest in (
        _heard(report(first), report(first + 1, "R22"), report(first + 2, "R03"), frame("R04")),
        [*_heard(report(first + 2)), *logon, *_heard(report(first + 2), report(1))],
        [(Step.SEND, b""), *_heard(frame("R18", data=KILL), frame("R14", data="P39")), (Step.WAIT, b"\x28")],
        [(Step.RAW, report(first)[:-1] + b"x"), *_heard(frame("L10", status_code=240)), (Step.WAIT, b"\x0b")],
        [*[(Step.SEND, b"")] * 3, *_heard(report(first), frame("R04"), frame("L80"))],
        [*_heard(*[frame("L10", status_code=1)] * 2), (Step.WAIT, b"\x28"), *logon, *_heard(frame("L70"))],
    ):
        yield script(*logon, *rest)


TARGETS = {
    "taifex-frames": Target(deframe, lambda: [*every_frame(), report(1) + report(2)]),
    "taifex-codec": Target(read_message, lambda: [each[2:-1] for each in every_frame()], (FrameError,)),
    "taifex-symbols": Target(
        read_symbol,
        lambda: b"TXFA7 MXFC6/MX4C6 TXO05200/05100C3 TXO05200D3:05100P3 TXO05200G3-S3 1234567".split(),
        (symbols.Unfit,),
    ),
    "taifex-link": Target(hold_order_line, lambda: _days([frame("L41", data=report(1) + report(2))], [])),
    "taifex-copy": Target(hold_copy_line, lambda: _days([], [frame("R16")])),
}
