import asyncio
import json
import socket

import pytest

from simulator.control import ControlError, request
from simulator.twse import Market, Rules, SocketSpec, snapshot
from tests.simulator.test_runner import complaint_of, free_ports, running
from tests.simulator.twse.broker import Wire, order_body

VENUES = """
[twse]
port = {0}
[twse.rules]
seed = 1
[[twse.socket]]
broker = "9999"
socket_id = "04"
function = "order"
password = "1234"
source_port = {2}
[tpex]
port = {1}
"""
SOCKET, BROKER = {"socket": "9999/04"}, {"broker": "9999"}


@pytest.fixture
def ports(tmp_path):
    free = free_ports(3, socket.SOCK_STREAM)
    (tmp_path / "venues.toml").write_text(VENUES.format(*free))
    return free


async def ask_once(ports, password, *message):
    wire = await Wire.dial("twse", ports[0], ("127.0.0.1", ports[2]))
    assert await wire.frame() == ("10", "")
    await wire.log_on("0", password)
    reply = await wire.ask(*message)
    wire.writer.close()
    return reply


def test_a_restart_keeps_the_day_and_the_next_day_keeps_passwords_and_locks(tmp_path, ports):
    def memory():
        return [request(tmp_path, command, **BROKER) for command in ("twse.orders", "twse.reports")]

    with running(tmp_path):
        reply = asyncio.run(ask_once(ports, 1234, "0100", order_body()))
        request(tmp_path, "twse.fill", **BROKER, order_no="A0001", quantity=2)
        request(tmp_path, "twse.set_password", **SOCKET, password="0042")
        before = memory()
        assert request(tmp_path, "tpex.status")["sockets"] == {}
        with pytest.raises(ControlError, match="is for taifex"):
            request(tmp_path, "status")
    with running(tmp_path):
        assert memory() == before
        assert asyncio.run(ask_once(ports, 42, "0004")) == reply
        assert request(tmp_path, "twse.fill", **BROKER, order_no="A0001") == {"last_seq": 2}
        request(tmp_path, "twse.error", **SOCKET, code=26)
    state = tmp_path / "twse-state.json"
    state.write_text(json.dumps(json.loads(state.read_text()) | {"day": "2020-01-01"}))
    with running(tmp_path):
        assert memory() == [{"orders": []}, {"reports": []}]
        status = request(tmp_path, "twse.status")["sockets"]["9999/04"]
        assert (status["password"], status["locked"]) == ("0042", True)


def test_a_state_file_with_six_digit_reports_is_read_at_eight():
    market = Market("twse", [SocketSpec("9999", "04", "order", "1234", 21004)])
    order = {"business": "0", "order_no": "A0001", "account": "1234567", "stock": "2330", "side": "B"}
    order |= {"order_type": "0", "price": 10_000_000, "quantity": 5, "leaves": 3, "filled": 2}
    trade = "2330  000000020100000000930000000BA000112345670{}999900000001 "
    broker = {"orders": [order], "entries": [["0", "A0001", 1]], "reports": [trade.format("000001")]}
    broker |= {"reports_ended": False, "groups": ["01", None]}
    saved = {"day": market.day.isoformat(), "last_trade_no": 1, "brokers": {"9999": broker}, "sockets": {}}
    snapshot.restore(market, saved)
    assert market.control("reports", **BROKER)["reports"] == [trade.format("00000001")]
    assert market.control("fill", **BROKER, order_no="A0001") == {"last_seq": 2}


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("[tpex]\nport", "[tpex]\n#", "[tpex] needs a port"),
        ("[tpex]", "[otc]", "has no 'otc'"),
        ("seed = 1", 'empty_query = "T020"', "T050 or T030"),
        ("seed = 1", "sequence_digits = 7", "6 or 8"),
        ('"1234"', "1234", "password must be text"),
        ('"1234"', '"123"', "four digits"),
        ('"order"', '"orders"', "function must be"),
        ("source_port", 'backup_source_ip = "127.0.0.1"\nsource_port', "more than once"),
        ("source_port", 'source_ip = "here"\nsource_port', "loopback"),
        ("\n", "\n#", "at least one"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, ports, capsys, old, new, complaint):
    path = tmp_path / "venues.toml"
    path.write_text(path.read_text().replace(old, new))
    assert complaint in complaint_of(tmp_path, capsys)


def test_a_busy_port_and_a_damaged_state_are_explained(tmp_path, ports, capsys):
    with socket.create_server(("127.0.0.1", ports[1])):
        assert "TPEx cannot listen" in complaint_of(tmp_path, capsys)
    (tmp_path / "tpex-state.json").write_text("{}")
    assert "damaged" in complaint_of(tmp_path, capsys)


@pytest.mark.parametrize(
    ("command", "args", "complaint"),
    [
        ("explode", {}, "no command"),
        ("drop", {"socket": "9999/99"}, "no socket"),
        ("orders", {"broker": "8888"}, "no broker"),
        ("relink", SOCKET, "not connected"),
        ("error", SOCKET | {"code": 27}, "one of 21, 22"),
        ("use_backup", SOCKET, "no backup"),
        ("lose_orders", SOCKET | {"count": 1}, "for order sockets"),
        ("fill", BROKER | {"order_no": "A0001"}, "no open order"),
        ("generate", BROKER | {"count": 10**7}, "count must be"),
        ("generate", BROKER | {"count": 1, "branch": "8881"}, "not a branch"),
        ("fail_over", {"other_method": 1}, "from 2 to 4"),
        ("set_phase", {"phase": "matching", "business": "7"}, "phase must be"),
        ("list_stock", {"stock": "6005", "reference": 20.01}, "on a tick"),
        ("cut_order", BROKER | {"quantity": 1, "status": 32}, "31 or 51"),
        ("send_file", BROKER | {"code": "X01"}, "size or text"),
        ("send_file", BROKER | {"code": "X01", "size": 10**8}, "size must be"),
        ("notice", BROKER | {"text": "한"}, "CP950"),
        ("notice", BROKER | {"text": "a" * 996}, "at most 995"),
    ],
)
def test_a_bad_command_is_explained(command, args, complaint):
    market = Market("twse", [SocketSpec("9999", "04", "report", "1234", 21004)], Rules())
    with pytest.raises(ValueError, match=complaint):
        market.control(command, **args)
