"""The frames, messages and four links of TWSE and TPEx."""

from collections.abc import Iterator

from fuzz.links import Holder, Step
from fuzz.target import Target, pieces, script, showable
from protocols.decoders import twse_tmp
from protocols.link import Now
from protocols.records import RecordError
from protocols.twse import codec, framing
from protocols.twse.file_link import ReceiveLink, SendLink
from protocols.twse.link import Link, Settings
from protocols.twse.markets import BUSINESSES, REGULAR, Market
from protocols.twse.order_link import OrderLink, Question
from protocols.twse.report_link import ReportLink
from protocols.twse.trades import in_file, read_trade

SETTINGS = Settings(Market.TWSE, "9999", "04", is_extended=True, silence_seconds=200)
ORDER = b"999904A00011234567 2330  010000000000005B0020"


def message(codes: bytes, body: bytes = b"", status: int = 0) -> bytes:
    return b"%b083000%02d%b" % (codes, status, body)


def file_message(codes: bytes, body: bytes, status: int = 0) -> bytes:
    return message(b"20" + codes, b"00009999%04d%b" % (len(body), body), status)


def trades(*numbers: int, digits: int = 8) -> bytes:
    records = b"".join(
        b"2330  000000010100000000946341230BA000112345670%0*d9999%08d " % (digits, n, n) for n in numbers
    )
    return message(b"501000", b"%04d%02d%b" % (len(records), len(numbers), records))


LOGON = [message(b"101000"), message(b"102002", b"567"), message(b"102004")]
LOAN_BID = b"999904T000112345602330  00010000000005N"
RESUME = message(b"500001", b"999900000001")
# What the exchange says after a logon, for each link in the order of `_link`.
TALKS = [
    [message(b"300101", ORDER + b"20260105094634123000000000005"), message(b"300103", status=21)],
    [
        message(b"310101", LOAN_BID + b"2026010509463412000000000005"),
        message(b"103006"),
        message(b"101000", status=5),
    ],
    [
        RESUME,
        trades(1, 2),
        message(b"500004"),
        trades(4),
        *LOGON,
        message(b"500001", b"9999000003"),
        trades(4, 1, digits=6),
        message(b"502000", b"00000004"),
        message(b"101000", status=99),
    ],
    [file_message(b"0001", b"B3700005000"), *(file_message(b"0113", b"B37" + end) for end in (b"0", b"1"))],
    [
        *(
            file_message(b"0000", b"T3000000004"),
            file_message(b"0112", b"T300ab"),
            file_message(b"0112", b"T301cd"),
        ),
        *(file_message(b"0204", b"S10hello"), message(b"200408"), file_message(b"0306", b"")),
    ],
]


def _link(choice: int) -> Link:
    if choice < 2:
        return OrderLink(SETTINGS, (REGULAR, BUSINESSES["lending"])[choice])
    return (ReportLink, SendLink, ReceiveLink)[choice - 2](SETTINGS)


def every_message() -> list[bytes]:
    return [each for talk in (LOGON, *TALKS) for each in talk]


def deframe(data: bytes) -> None:
    """However the bytes are cut, the same messages come out."""
    whole, cut = (list(twse_tmp(chunks)) for chunks in ([data], pieces(data, 7)))
    assert whole == cut
    for each in whole:
        showable(each)


def read_message(data: bytes) -> None:
    showable(codec.decode(framing.wrap(data[: framing.MAX_BODY])).to_json())


def read_resent_trades(data: bytes) -> None:
    for record in in_file(data):
        showable(read_trade(record)._asdict())


def hold(data: bytes) -> None:
    link = _link(data[0] % len(TALKS) if data else 0)

    def send(now: Now) -> None:
        if isinstance(link, OrderLink):
            link.ask(Question(1, codec.BUY, codec.REQUEST, ORDER), now)
        elif isinstance(link, SendLink):
            link.send_file("B37", 5000, bytes, now)
        elif isinstance(link, ReceiveLink):
            link.acknowledge(link.logons, now)

    Holder(link).play(data[1:], lambda body: framing.wrap(body[: framing.MAX_BODY]), send)


def _days() -> Iterator[bytes]:
    start = [(Step.RAW, framing.wrap(b"", framing.ACCEPTED)), *((Step.SEALED, each) for each in LOGON)]
    for choice, talk in enumerate(TALKS):
        rest = [step for each in talk for step in ((Step.SEND, b""), (Step.SEALED, each))]
        yield bytes([choice]) + script(*start, *rest, (Step.WAIT, b"\x64"))


TARGETS = {
    "twse-frames": Target(deframe, lambda: [framing.wrap(each) * 2 for each in every_message()]),
    "twse-codec": Target(read_message, every_message, (RecordError,)),
    "twse-trades": Target(
        read_resent_trades, lambda: [trades(1, 2, digits=digits)[20:] for digits in (6, 8)], (RecordError,)
    ),
    "twse-links": Target(hold, _days),
}
