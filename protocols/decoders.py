"""What the `decode` command reads. A decoder yields each message as JSON, and each fault as a sentence."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from protocols.framing import Buffer, FrameError
from protocols.records import RecordError
from protocols.taifex import codec as taifex_codec
from protocols.taifex import framing as taifex_framing
from protocols.text import Text
from protocols.twse import codec as twse_codec
from protocols.twse import framing as twse_framing

Decoded = Iterator[dict[str, Any] | Text]


def taifex_tmp(chunks: Iterable[bytes]) -> Decoded:
    deframer = taifex_framing.Deframer()
    return _decode(chunks, deframer, lambda: (frame for _, _, frame in deframer), taifex_codec.decode)


def twse_tmp(chunks: Iterable[bytes]) -> Decoded:
    deframer = twse_framing.Deframer()
    return _decode(chunks, deframer, deframer.__iter__, twse_codec.decode)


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
}
