"""The list of a broker's sockets (B36; B38 on TPEx), and changes to it (B37)."""

from itertools import cycle

from simulator.twse.brokers import FIRST_GROUP, SECOND_GROUP, Broker, Delivery
from simulator.twse.messages import text_of
from simulator.twse.settings import FILE_RECEIVE, FILE_SEND, ORDER, REPORT

CHANGES = "B37"
CHANGE_BYTES = 16
ALL_ACCEPTED = b"0" * 10
GROUP, SOCKET, FIX_SOCKET, FIX_VERSION = "01", "02", "03", "04"
NO_RECORD, WRONG_PASSWORD, NOT_NUMERIC, BAD_GROUP, NO_SECOND_PAIR = range(1, 6)
BAD_TYPE, BAD_VERSION, NO_FIX, BAD_FIX_SOCKET = range(6, 10)

_AP_CODES = {ORDER: "0", FILE_SEND: "1", FILE_RECEIVE: "1", REPORT: "3"}
# The fourth character of TERM-NO. File sockets go to the first pair and the second in turn.
_ROLES = {ORDER: "0", REPORT: "0", FILE_SEND: "AJBKCL", FILE_RECEIVE: "DMENFO"}


def socket_list(broker: Broker) -> bytes:
    """The older list, which answers a request that has no body: the route and the TMP sockets."""
    route = f"{broker.code}{GROUP}{broker.group}{broker.next_group or '':0>7}".ljust(20)
    return "".join([route, *_socket_records(broker)]).encode()


def all_records(broker: Broker) -> list[str]:
    """B36's records of all four types (O-101, chapter 8)."""
    route = f"{broker.code}{GROUP}{broker.group}{broker.next_group or ''}"
    records = [route, *_socket_records(broker)]
    if fix_id := _fix_socket_id(broker):
        records.append(f"{broker.code}{FIX_SOCKET}{fix_id}{broker.code[:3]}0X{fix_id}{broker.fix_password}0")
        records.append(f"{broker.code}{FIX_VERSION}{fix_id}{broker.fix_version}{broker.next_fix_version}")
    return [record.ljust(20) for record in records]


def _socket_records(broker: Broker) -> list[str]:
    roles = {function: cycle(letters) for function, letters in _ROLES.items()}
    records = []
    for socket_id, line in broker.lines.items():
        function = line.spec.function
        term_no = f"{broker.code[:3]}{next(roles[function])}0{socket_id}"
        records.append(f"{broker.code}{SOCKET}{socket_id}{term_no}{line.password}{_AP_CODES[function]}")
    return records


def _fix_socket_id(broker: Broker) -> str | None:
    """The one FIX socket has the ID of the first order socket, to catch a client that ignores the type."""
    return next((socket_id for socket_id, line in broker.lines.items() if line.spec.function == ORDER), None)


def change(broker: Broker, content: bytes, route: str | None = None, all_types: bool = False) -> None:
    """Apply each good record of a B37, and send the result."""
    lost, broker.loses_result = broker.loses_result, False
    if lost and not broker.applies_lost_result:
        return
    errors = []
    for start in range(0, len(content), CHANGE_BYTES):
        record = content[start : start + CHANGE_BYTES].ljust(CHANGE_BYTES)
        apply = _apply_fix if all_types and text_of(record[4:6]) not in (GROUP, SOCKET) else _apply
        if error := apply(broker, text_of(record)):
            errors.append(b"%b%02d" % (record[:8], error))
    if not lost:
        broker.deliver(Delivery(CHANGES, b"".join(errors) or ALL_ACCEPTED, route=route))


def _apply(broker: Broker, record: str) -> int:
    code, kind, pvc_id, old, new = record[:4], record[4:6], record[6:8], record[8:12], record[12:]
    if code == broker.code and kind == GROUP:
        return _change_group(broker, pvc_id)
    if code != broker.code or kind != SOCKET or pvc_id not in broker.lines:
        return NO_RECORD
    if old != broker.lines[pvc_id].password:
        return WRONG_PASSWORD
    if not new.isdigit():
        return NOT_NUMERIC
    broker.lines[pvc_id].password = new
    return 0


def _apply_fix(broker: Broker, record: str) -> int:
    code, kind, fix_id, old, new = record[:4], record[4:6], record[6:8], record[8:12], record[12:]
    if kind not in (FIX_SOCKET, FIX_VERSION):
        return BAD_TYPE
    if code != broker.code:
        return NO_RECORD
    if fix_id != _fix_socket_id(broker):
        return BAD_FIX_SOCKET if _fix_socket_id(broker) else NO_FIX
    if kind == FIX_VERSION:
        if record[8] not in "12":
            return BAD_VERSION
        broker.next_fix_version = record[8]
        return 0
    if old != broker.fix_password:
        return WRONG_PASSWORD
    if not new.isdigit():
        return NOT_NUMERIC
    broker.fix_password = new
    return 0


def _change_group(broker: Broker, group: str) -> int:
    if group not in (FIRST_GROUP, SECOND_GROUP):
        return BAD_GROUP
    if len(broker.receivers) < 2:
        return NO_SECOND_PAIR
    broker.next_group = group
    return 0
