import io
import json

import pytest
from django.core.management import call_command

from protocols.text import TextError
from tests.feeds import halt, index, odd_lot
from tests.frames import corrupted, l10, report


def decode(tmp_path, content, *flags, protocol="taifex-tmp"):
    (path := tmp_path / "capture").write_bytes(content)
    out, err = io.StringIO(), io.StringIO()
    try:
        call_command("decode", protocol, *flags, path, stdout=out, stderr=err)
    except TextError as error:
        err.write(str(error))
    return [json.loads(line)["type"] for line in out.getvalue().splitlines()], err.getvalue()


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_bytes_and_hex_read_alike(tmp_path, encoding):
    raw = l10() + report(1)
    text = f"# a capture\r\n{raw.hex(' ').upper()}\r\n".encode(encoding)
    assert decode(tmp_path, raw) == decode(tmp_path, text, "--hex") == (["L10", "R02"], "")


def test_a_fault_is_placed_and_the_rest_is_still_read(tmp_path):
    types, errors = decode(tmp_path, l10() + corrupted(report(1)) + report(2) + report(3)[:40])
    assert types == ["L10", "R02"]
    assert "At byte 23: R02 has a wrong checksum." in errors
    assert "At byte 289: The data ends 40 bytes into a frame." in errors


def test_main_board_formats_print_as_json(tmp_path):
    found = decode(tmp_path, index(1) + halt(1, "2330", 91200) + odd_lot(1), protocol="mainboard-feed")
    assert found == (["format-10", "format-19", "format-23"], "")
