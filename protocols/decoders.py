"""What the `decode` command reads. A decoder yields each message as JSON, and each fault as a sentence."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from protocols.taifex import codec
from protocols.taifex.framing import Deframer, FrameError
from protocols.text import Text

Decoded = Iterator[dict[str, Any] | Text]


def taifex_tmp(chunks: Iterable[bytes]) -> Decoded:
    deframer, offset = Deframer(), 0

    def located(error: FrameError) -> Text:
        return Text("At byte %(offset)s: %(fault)s", offset=offset, fault=error.text)

    for chunk in chunks:
        deframer.feed(chunk)
        while True:
            try:
                for _, _, frame in deframer:
                    offset += len(frame)
                    yield codec.decode(frame).to_json()
                break
            except FrameError as error:
                yield located(error)
                offset += len(error.raw)
                if not error.resumable:
                    return
    try:
        deframer.finish()
    except FrameError as error:
        yield located(error)


DECODERS: dict[str, Callable[[Iterable[bytes]], Decoded]] = {"taifex-tmp": taifex_tmp}
