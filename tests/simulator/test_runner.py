import asyncio
import contextlib
import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from simulator.control import MAX_REQUEST_BYTES, ControlError, request
from simulator.runner import run
from tests.simulator.broker import LINE, Broker
from tests.simulator.test_dns import ask
from tests.simulator.test_sftp import logged_in

VENUES = """
[taifex.rules]
flow_limit = 50
[taifex.ports]
"20" = {port}
[[taifex.session]]
broker = "F123456"
fcm_id = 610
session_id = 1
system_type = 20
password = 1234
"""


@pytest.fixture
def port(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        free = probe.getsockname()[1]
    (tmp_path / "venues.toml").write_text(VENUES.format(port=free))
    return free


@contextlib.contextmanager
def running(folder):
    command = [sys.executable, "-m", "simulator", str(folder)]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE) as process:
        try:
            assert b"listening" in process.stdout.readline()
            yield
        finally:
            process.terminate()
        assert process.wait(10) == 0


async def trade_and_kill(port):
    broker = Broker(LINE, *await asyncio.open_connection("127.0.0.1", port))
    await broker.log_on()
    await broker.place("A0001", user_define=b"\xff\x00\x01")
    broker.send("R17", data="K1011100070061000610001")
    await broker.expect("R18")
    broker.writer.close()


def test_a_restart_keeps_numbering_orders_and_kill_switches(tmp_path, port):
    with running(tmp_path):
        assert (tmp_path / "control.json").stat().st_mode & 0o777 == 0o600
        request(tmp_path, "generate", session=LINE.key, count=4)
        request(tmp_path, "leave_standing", session=LINE.key, count=1)
        asyncio.run(trade_and_kill(port))
        before = request(tmp_path, "record", session=LINE.key)
    with pytest.raises(ControlError, match="not running"):
        request(tmp_path, "status")
    with running(tmp_path):
        assert request(tmp_path, "record", session=LINE.key) == before | {"received": []}
        status = request(tmp_path, "status")["sessions"][LINE.key]
        assert [status[name] for name in ("last_seq", "killed", "last_ksw_num")] == [5, True, 7]
        request(tmp_path, "fill", session=LINE.key, order_no="A0001")
        fill = request(tmp_path, "record", session=LINE.key)["reports"][-1]
        assert b"\xff\x00\x01" in bytes.fromhex(fill)


NETWORK = """
[[taifex.host]]
name = "a"
system_type = 20
[taifex.sftp]
day_ports = {day}
night_ports = {night}
[[taifex.sftp.account]]
username = "F123456"
password = "secret"
[taifex.dns]
ports = {dns}
[[taifex.session]]
broker = "F123456"
fcm_id = 610
session_id = 1
system_type = 20
password = 1234
host = "a"
"""


def free_ports(count, kind):
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=kind)) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [probe.getsockname()[1] for probe in probes]


async def first_notice(port):
    broker = Broker(LINE, *await asyncio.open_connection("127.0.0.1", port))
    await broker.log_on()
    notice = await broker.expect("R14")
    broker.writer.close()
    return notice["data"]


def test_a_restart_keeps_host_keys_and_added_products_and_restores_hosts(tmp_path):
    sftp, dns = free_ports(4, socket.SOCK_STREAM), free_ports(3, socket.SOCK_DGRAM)
    (tmp_path / "venues.toml").write_text(NETWORK.format(day=sftp[:2], night=sftp[2:], dns=dns))
    with running(tmp_path):
        keys = json.loads((tmp_path / "host-keys.json").read_text())
        assert len({*keys["day"], *keys["night"]}) == 4
        assert (tmp_path / "host-keys-private.json").stat().st_mode & 0o777 == 0o600
        request(tmp_path, "publish", name="X01.21", folder="fut", hex="2a", night=True)
        with logged_in(sftp[3], keys["night"][1]) as client:
            assert client.open("fut/X01.21").read() == b"*"
        request(tmp_path, "reissue", system_type=20)
        request(tmp_path, "fail_host", session=LINE.key)
    with running(tmp_path):
        assert json.loads((tmp_path / "host-keys.json").read_text()) == keys
        with logged_in(sftp[0], keys["day"][0]) as client:
            assert client.stat("fut/P08.20").st_size == 9 * 160
            name, port = client.open("F123456/P07.20.F123").read().decode().split(",")
        assert ask(dns[0], name) == "127.0.0.1"
        assert asyncio.run(first_notice(int(port))) == "P08"


def test_the_control_port_refuses_bad_requests(tmp_path, port):
    with running(tmp_path):
        with pytest.raises(ControlError, match="no command"):
            request(tmp_path, "explode")
        address = json.loads((tmp_path / "control.json").read_text())
        for line, complaint in [(b"{", b"not JSON"), (b"[]", b"needs token"), (b"x" * 2**16 + b"x", b"most")]:
            with socket.create_connection(("127.0.0.1", address["port"]), 5) as link:
                link.sendall(line if len(line) > MAX_REQUEST_BYTES else line + b"\n")
                with link.makefile("rb") as answers:
                    answers.readline()
                    assert complaint in answers.readline()
        (tmp_path / "control.json").write_text(json.dumps(address | {"token": "wrong"}))
        with pytest.raises(ControlError, match="token is wrong"):
            request(tmp_path, "status")


def test_a_hung_simulator_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr("simulator.control.REACH_SECONDS", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as hung:
        (tmp_path / "control.json").write_text(json.dumps({"port": hung.getsockname()[1], "token": "t"}))
        with pytest.raises(ControlError, match="does not answer"):
            request(tmp_path, "status")


def complaint_of(folder, capsys):
    with pytest.raises(SystemExit) as ending:
        run(folder)
    assert ending.value.code == 1
    (line,) = capsys.readouterr().err.splitlines()
    return line


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("flow_limit = 50", "flow_limit =", "line 3"),
        ("flow_limit", "flow", "has no 'flow'"),
        ("1234\n", '"1234"\n', "password must be a whole number"),
        ("fcm_id = 610", "", "needs fcm_id"),
        ("system_type = 20", "system_type = 10", "no port"),
        ("1234\n", '1234\nkind = "tmpdc"\ncopy_of = 9', "not an order session"),
        ("[[taifex.session]]", "[taifex.session]", "double brackets"),
        ("1234\n", '1234\nhost = "a"', "names host 'a'"),
        ("1234\n", '1234\n[[taifex.host]]\nname = "a"', "needs system_type"),
        ("1234\n", "1234\n[taifex.sftp]", "needs day_ports"),
        ("1234\n", "1234\n[taifex.sftp]\nday_ports = [1]", "list of 2"),
        ("1234\n", "1234\n[taifex.sftp]\nday_ports = [1, 1]", "more than once"),
        ("1234\n", "1234\n[taifex.dns]", "list of 3"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, port, capsys, old, new, complaint):
    path = tmp_path / "venues.toml"
    path.write_text(path.read_text().replace(old, new))
    assert complaint in complaint_of(tmp_path, capsys)


def test_a_busy_port_a_damaged_state_and_a_missing_file_are_explained(tmp_path, port, capsys):
    with socket.create_server(("127.0.0.1", port)):
        assert f"cannot listen on port {port}" in complaint_of(tmp_path, capsys)
    (tmp_path / "taifex-state.json").write_text("[]")
    assert "damaged" in complaint_of(tmp_path, capsys)
    assert "Cannot read" in complaint_of(tmp_path / "elsewhere", capsys)
