"""Keeps a fixed number of reads in flight.

paramiko's own prefetch can decide that it is done while its thread is still asking. It then fetches the rest
twice and keeps one copy in memory. This uses the same hooks in the caller's thread.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import paramiko
from paramiko.sftp import CMD_DATA, CMD_READ, CMD_STATUS, int64

# Every server must allow 32 KB, and OpenSSH allows 255. Both make whole rows of the archive.
READ_BYTES, OPENSSH_READ_BYTES = 32_000, 256_000
BYTES_IN_FLIGHT = 2 * 1024 * 1024


class ReadAhead:
    def __init__(self, file: paramiko.SFTPFile, size: int, read_bytes: int) -> None:
        self._client: Any = file.sftp
        self._handle, self._size, self._read_bytes = file.handle, size, read_bytes
        self._answers: dict[int, tuple[int, paramiko.Message]] = {}

    def __iter__(self) -> Iterator[bytes]:
        """Ends early if the file has shrunk, which the check against its .ready then shows."""
        asked: deque[tuple[int, int, int]] = deque()
        asked_to = done = 0
        while done < self._size:
            while asked_to < min(self._size, done + BYTES_IN_FLIGHT):
                length = min(self._read_bytes, self._size - asked_to)
                asked.append(self._ask(asked_to, length))
                asked_to += length
            number, offset, length = asked.popleft()
            if not (piece := self._answer(number)[:length]):
                return
            if len(piece) < length:
                self._read_bytes = max(READ_BYTES, len(piece))
                asked.appendleft(self._ask(offset + len(piece), length - len(piece)))
            done += len(piece)
            yield piece

    def _ask(self, offset: int, length: int) -> tuple[int, int, int]:
        return (
            self._client._async_request(self, CMD_READ, self._handle, int64(offset), length),
            offset,
            length,
        )

    def _answer(self, number: int) -> bytes:
        while number not in self._answers:
            self._client._read_response()
        kind, message = self._answers.pop(number)
        if kind == CMD_DATA:
            return message.get_string()
        if kind == CMD_STATUS:
            try:
                self._client._convert_status(message)
            except EOFError:
                return b""
        raise paramiko.SFTPError("Expected data")

    def _async_response(self, kind: int, message: paramiko.Message, number: int) -> None:
        """paramiko calls this with each answer, in whatever order the server gives them."""
        self._answers[number] = kind, message
