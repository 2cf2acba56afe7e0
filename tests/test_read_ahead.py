import random
from types import SimpleNamespace

import paramiko
from hypothesis import given
from hypothesis import strategies as st
from paramiko.sftp import CMD_DATA, CMD_STATUS

from files_app.sftp.read_ahead import BYTES_IN_FLIGHT, OPENSSH_READ_BYTES, ReadAhead

CONTENT = random.Random(0).randbytes(3 * 1024 * 1024)


class Server:
    """Answers in any order, and with no more than `most` bytes at a time."""

    def __init__(self, content, most, seed):
        self.content, self.most, self.random = content, most, random.Random(seed)
        self.waiting, self.asked, self.peak = [], 0, 0

    def _async_request(self, reader, kind, handle, offset, length):
        self.asked += 1
        self.waiting.append((reader, self.asked, offset, length))
        self.peak = max(self.peak, sum(request[3] for request in self.waiting))
        return self.asked

    def _read_response(self):
        reader, number, offset, length = self.waiting.pop(self.random.randrange(len(self.waiting)))
        piece = self.content[offset : offset + min(length, self.most)]
        message = paramiko.Message().add_string(piece)
        message.rewind()
        reader._async_response(CMD_DATA if piece else CMD_STATUS, message, number)

    def _convert_status(self, message):
        raise EOFError


@given(st.integers(0, len(CONTENT)), st.integers(0, 500_000), st.integers(9_000, 300_000), st.integers())
def test_short_and_shuffled_answers_give_the_file_in_order_even_if_it_shrank(size, missing, most, seed):
    server = Server(CONTENT[:size], most, seed)
    file = SimpleNamespace(sftp=server, handle=b"1")
    assert b"".join(ReadAhead(file, size + missing, OPENSSH_READ_BYTES)) == CONTENT[:size]
    assert server.peak <= BYTES_IN_FLIGHT + OPENSSH_READ_BYTES
