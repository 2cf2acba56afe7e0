"""What the `decode` command reads. A decoder yields each message as JSON, and each fault as a sentence."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

from protocols.feeds import Framing
from protocols.framing import Buffer, FrameError
from protocols.mainboard import formats
from protocols.mainboard import framing as mainboard_framing
from protocols.records import Layout, RecordError
from protocols.taifex import codec as taifex_codec
from protocols.taifex import framing as taifex_framing
from protocols.text import Text
from protocols.tpex import broadcast, recovery
from protocols.twse import codec as twse_codec
from protocols.twse import framing as twse_framing

Decoded = Iterator[dict[str, Any] | Text]


def taifex_tmp(chunks: Iterable[bytes]) -> Decoded:
    deframer = taifex_framing.Deframer()
    return _decode(chunks, deframer, lambda: (frame for _, _, frame in deframer), taifex_codec.decode)


def twse_tmp(chunks: Iterable[bytes]) -> Decoded:
    deframer = twse_framing.Deframer()
    return _decode(chunks, deframer, deframer.__iter__, twse_codec.decode)


def tpex_feed(chunks: Iterable[bytes]) -> Decoded:
    """Broadcasts, alone or in a recovery file."""
    rest = iter(chunks)
    start, skipped = next(rest, b""), 0
    if header := recovery.file_header(start):
        yield {"type": "header", "seq": None, "fields": header}
        skipped = recovery.FILE_HEADER_BYTES
    own = broadcast.DEFINITIONS.items()
    layouts = {code: Layout.parse(each["fields"]) for code, each in own if broadcast.DATA_LAYOUT.match(code)}
    frames = chain([start[skipped:]], rest)
    yield from _decode_feed(
        frames, broadcast.FRAMING, lambda frame: broadcast.decode(frame, layouts), skipped
    )


def mainboard_feed(chunks: Iterable[bytes]) -> Decoded:
    return _decode_feed(chunks, mainboard_framing.FRAMING, formats.decode)


def _decode_feed(
    chunks: Iterable[bytes], framing: Framing, decode: Callable[[bytes], dict[str, Any]], skipped: int = 0
) -> Decoded:
    for offset, found in framing.scan(chunks):
        try:
            if isinstance(found, int):
                raise RecordError(Text("%(size)s bytes are not a sound message.", size=found))
            yield decode(found)
        except RecordError as error:
            yield Text("At byte %(offset)s: %(fault)s", offset=skipped + offset, fault=error.text)


def _decode(
    chunks: Iterable[bytes],
    buffer: Buffer,
    frames: Callable[[], Iterator[bytes]],
    decode: Callable[[bytes], taifex_codec.Message | twse_codec.Message],
) -> Decoded:
    offset = 0

    def located(fault: Text) -> Text:
        return Text("At byte %(offset)s: %(fault)s", offset=offset, fault=fault)

    for chunk in chunks:
        buffer.feed(chunk)
        while True:
            try:
                for frame in frames():
                    yield decode(frame).to_json()
                    offset += len(frame)
                break
            except RecordError as error:
                yield located(error.text)
                offset += len(frame)
            except FrameError as error:
                yield located(error.text)
                offset += len(error.raw)
                if not error.resumable:
                    return
    try:
        buffer.finish()
    except FrameError as error:
        yield located(error.text)


DECODERS: dict[str, Callable[[Iterable[bytes]], Decoded]] = {
    "taifex-tmp": taifex_tmp,
    "twse-tmp": twse_tmp,
    "tpex-tmp": twse_tmp,
    "tpex-feed": tpex_feed,
    "mainboard-feed": mainboard_feed,
}
