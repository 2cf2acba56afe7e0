"""The two file sockets. We speak first on the send socket, and the exchange on the receive socket."""

from collections.abc import Callable
from math import inf

from protocols import link as events
from protocols.link import Now
from protocols.text import Text
from protocols.twse import codec, framing, status
from protocols.twse.codec import Head
from protocols.twse.layouts import CODES, FILE_HEADER_SIZE, TAILS
from protocols.twse.link import HEAD_BYTES, Link, Settings, Step
from protocols.twse.markets import EXCHANGE_ID

BLOCK_BYTES, EXTENDED_BLOCK_BYTES, MAX_MESSAGE_BYTES = 994, 3976, 995
KEEP_ALIVE_SECONDS, QUIET_SECONDS = 60, 90
# They hold passwords in clear.
SECRET_CODES = ("B36", "B37", "B38")
BAD_CODE, BAD_EOF, WRONG_SIZE, ABORTED, FIRST_FATAL = 10, 11, 12, 19, 81
BAD_STATUS, BAD_SOURCE, BAD_OBJECT, BAD_BODY_LENGTH = 85, 86, 87, 88
# Offsets in a frame.
CODE = slice(framing.HEAD_SIZE + FILE_HEADER_SIZE, framing.HEAD_SIZE + FILE_HEADER_SIZE + 3)
EOF = slice(CODE.stop, CODE.stop + 1)
END = -len(framing.TRAILER)


class FileLink(Link):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, "9" if settings.is_extended else "1", settings.market.file_subsystem)
        self._ours = f"{settings.broker}{EXCHANGE_ID}".encode()
        self._theirs = f"{EXCHANGE_ID}{settings.broker}".encode()

    def _safe_part(self, raw: bytes) -> bytes:
        return raw[:HEAD_BYTES] if raw.startswith(framing.HEADER) else b""

    def _journalled(self, name: str, frame: bytes) -> bytes:
        """A block is journalled without its DATA, which is in the archive."""
        if TAILS.get(name) == "DATA":
            return framing.wrap(frame[:END][framing.HEAD_SIZE : EOF.stop])
        if name not in ("F010", "F020", "F090", "F100") and frame[CODE].decode("latin-1") in SECRET_CODES:
            return framing.wrap(frame[:END][framing.HEAD_SIZE : CODE.stop if name in TAILS else EOF.stop])
        return frame

    def _say(self, name: str, body: bytes, now: Now, code: int = 0) -> None:
        self._send(
            Head(self._subsystem, *CODES[name], code), b"%b%04d%b" % (self._ours, len(body), body), now
        )

    def _say_bare(self, name: str, now: Now) -> None:
        self._send(Head(self._subsystem, *CODES[name], 0), b"", now)

    def _passes_header(self, name: str, frame: bytes, now: Now) -> bool:
        """A wrong header gets no reply. It relinks, with the status of the wrong field (O-101, 4.4)."""
        header = frame[HEAD_BYTES : CODE.start]
        if header == b"%b%04d" % (self._theirs, len(frame) - framing.EMPTY_SIZE - FILE_HEADER_SIZE):
            return True
        code = BAD_BODY_LENGTH if header[:8] == self._theirs else BAD_OBJECT
        text = Text("%(type)s has a wrong SOURCE-ID, OBJECT-ID or BODY-LENGTH.", type=name)
        self._relink(text, now, code if header[:4] == self._theirs[:4] else BAD_SOURCE)
        return False

    def _on_link_status(self, name: str, code: int, now: Now) -> None:
        """An L010 that ends file transfer has that subsystem's status, in which 86 and 89 stop nothing."""
        if self._step is Step.RUNNING and code >= FIRST_FATAL and code in status.FILES:
            self._ask_to_phone(code)
            self._restart(name, status.explain(status.FILES, code), now)
        else:
            super()._on_link_status(name, code, now)


class SendLink(FileLink):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._awaited = ""
        self._code, self._left = b"", 0
        self._read: Callable[[int], bytes] = bytes
        self._held: Callable[[Now], None] | None = None

    @property
    def is_free(self) -> bool:
        return self._step is Step.RUNNING and not self._awaited

    def send_message(self, code: str, text: bytes, now: Now) -> None:
        def begin(now: Now) -> None:
            self._code, self._left = code.encode(), 0
            self._ask("F050", self._code + text, "F060", now)

        self._begin(begin, now)

    def send_file(self, code: str, size: int, read: Callable[[int], bytes], now: Now) -> None:
        def begin(now: Now) -> None:
            self._code, self._left, self._read = code.encode(), size, read
            self._ask("F010", b"%b%08d" % (self._code, size), "F020", now)

        self._begin(begin, now)

    def _begin(self, begin: Callable[[Now], None], now: Now) -> None:
        if self.is_free:
            begin(now)
        elif self._awaited == "F180":
            self._held = begin
        else:
            self._events.append(events.SendingBroke(may_have_arrived=False))

    def _ask(self, name: str, body: bytes, reply: str, now: Now) -> None:
        self._say(name, body, now)
        self._awaited = reply
        self._expect_reply(now)

    def _start(self, now: Now) -> None:
        self._become_free(now)
        self._go_live()

    def _stop(self) -> None:
        if self._held or self._awaited not in ("", "F180"):
            self._events.append(events.SendingBroke(may_have_arrived=not (self._held or self._left)))
        self._awaited, self._held = "", None

    def _on_idle(self, now: Now) -> None:
        self._say_bare("F170", now)
        self._awaited = "F180"
        self._expect_reply(now)

    def _on_message(self, name: str, head: Head, frame: bytes, now: Now) -> None:
        if name != self._awaited:
            return self._out_of_step(name, now)
        if name == "F180":
            held, self._held = self._held, None
            self._become_free(now)
            return held(now) if held else None
        if not head.status:
            if not self._passes_header(name, frame, now):
                return None
            if frame[CODE] != self._code:
                return self._out_of_step(name, now)
        if self._left and not head.status:
            return self._send_block(now)
        self._events.append(
            events.SendingAnswered(head.status, frame[CODE.stop : END] if name == "F060" else b"")
        )
        self._become_free(now)
        if head.status >= FIRST_FATAL:
            self._relink(status.explain(status.FILES, head.status), now)

    def _send_block(self, now: Now) -> None:
        is_extended = self.settings.is_extended
        block = self._read(min(self._left, EXTENDED_BLOCK_BYTES if is_extended else BLOCK_BYTES))
        self._left -= len(block)
        body = self._code + (b"0" if self._left else b"1") + block
        self._ask("F210" if is_extended else "F030", body, "F220" if is_extended else "F040", now)

    def _become_free(self, now: Now) -> None:
        self._awaited = ""
        self._expect_nothing(now, KEEP_ALIVE_SECONDS if self.settings.is_extended else inf)


class ReceiveLink(FileLink):
    receives_files = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._code, self._size, self._received = b"", 0, 0
        # The reply that waits for `acknowledge`.
        self._owed: tuple[str, bytes, int] | None = None

    def acknowledge(self, logons: int, now: Now) -> None:
        """Call once a whole file or message is stored, with `logons` as it was when that came."""
        if self._owed and logons == self.logons:
            (name, body, code), self._owed = self._owed, None
            self._reply(name, body, now, code)

    def _start(self, now: Now) -> None:
        self._listen(now)
        self._go_live()

    def _stop(self) -> None:
        self._owed = None
        self._give_up(Text("The link broke part-way."))

    def _on_message(self, name: str, head: Head, frame: bytes, now: Now) -> None:
        if self._owed:
            return self._out_of_step(name, now)
        if name == "F190":
            self._say_bare("F200", now)
            return self._listen(now)
        if not self._passes_header(name, frame, now):
            return None
        if name in ("F110", "F230") and self._code:
            self._on_block("F120" if name == "F110" else "F240", head, frame, now)
        elif name == "F090" and head.status == ABORTED:
            self._give_up(status.explain(status.FILES, ABORTED))
            self._reply("F100", frame[CODE.start : END], now, ABORTED)
        elif name == "F090":
            self._give_up(Text("The exchange began another file part-way."))
            self._size, self._received = codec.decode(frame)["FILE-SIZE"], 0
            self._code = frame[CODE]
            self._events.append(events.FileBegan(codec.text_of(self._code), self._size))
            self._reply("F100", frame[CODE.start : END], now)
        elif name == "F130" and len(frame) + END >= CODE.stop:
            self._owed = "F140", frame[CODE], ABORTED if head.status == ABORTED else 0
            code, text = codec.text_of(frame[CODE]), frame[CODE.stop : END]
            self._events.append(events.MessageCame(code, head.status, text))
        elif name == "F150":
            self._give_up(Text("The link broke part-way."))
            self._reply("F160", b"", now)
        else:
            self._out_of_step(name, now)

    def _on_block(self, reply: str, head: Head, frame: bytes, now: Now) -> None:
        echo, data, is_last = frame[CODE.start : EOF.stop], frame[EOF.stop : END], frame[EOF] == b"1"
        self._received += len(data)
        if fault := head.status or self._fault(frame, is_last):
            self._give_up(status.explain(status.FILES, fault))
            if head.status in (0, ABORTED):
                return self._reply(reply, echo, now, fault)
            return self._relink(status.explain(status.FILES, fault), now, BAD_STATUS)
        self._events.append(events.FileData(data))
        if is_last:
            self._code, self._owed = b"", (reply, echo, 0)
            self._events.append(events.FileCame())
        else:
            self._reply(reply, echo, now)

    def _fault(self, frame: bytes, is_last: bool) -> int:
        if frame[CODE] != self._code:
            return BAD_CODE
        if not is_last and frame[EOF] != b"0":
            return BAD_EOF
        return WRONG_SIZE if self._received > self._size or (is_last and self._received < self._size) else 0

    def _give_up(self, reason: Text) -> None:
        if self._code:
            self._code = b""
            self._events.append(events.FileBroke(reason))

    def _reply(self, name: str, body: bytes, now: Now, code: int = 0) -> None:
        self._say(name, body, now, code)
        self._listen(now)

    def _listen(self, now: Now) -> None:
        """An extended socket hears F190 each minute, so it always expects something (5.2.4)."""
        self._expect_nothing(now)
        if self._code:
            self._expect_reply(now)
        elif self.settings.is_extended:
            self._reply_by = now.monotonic + max(QUIET_SECONDS, self.settings.reply_seconds)
