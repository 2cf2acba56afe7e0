"""What every venue's deframer shares."""

from protocols.text import Text, TextError


class FrameError(TextError):
    """The peer's bytes are not a frame. With `resumable`, the next frame's start is still known."""

    def __init__(self, text: Text, raw: bytes, *, resumable: bool = False) -> None:
        super().__init__(text)
        self.raw = raw
        self.resumable = resumable


class Buffer:
    def __init__(self) -> None:
        self._buffer = b""
        self._start = 0

    @property
    def pending(self) -> bytes:
        """The bytes not yet given out as frames."""
        return self._buffer[self._start :]

    def feed(self, data: bytes) -> None:
        self._buffer = self.pending + data
        self._start = 0

    def finish(self) -> None:
        """Call at the end of the input: a frame must not be cut short."""
        if rest := self.pending:
            self._start = len(self._buffer)
            raise FrameError(Text("The data ends %(size)s bytes into a frame.", size=len(rest)), rest)
