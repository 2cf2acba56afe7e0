"""The list of a broker's sockets (B36; B38 on TPEx), and changes to it (B37)."""

from itertools import cycle

from simulator.twse.brokers import FIRST_GROUP, SECOND_GROUP, Broker, Delivery
from simulator.twse.messages import text_of
from simulator.twse.settings import FILE_RECEIVE, FILE_SEND, ORDER, REPORT

CHANGES = "B37"
CHANGE_BYTES = 16
ALL_ACCEPTED = b"0" * 10
GROUP, SOCKET = "01", "02"
NO_RECORD, WRONG_PASSWORD, NOT_NUMERIC, BAD_GROUP, NO_SECOND_PAIR = range(1, 6)

_AP_CODES = {ORDER: "0", FILE_SEND: "1", FILE_RECEIVE: "1", REPORT: "3"}
# The fourth character of TERM-NO. File sockets go to the first pair and the second in turn.
_ROLES = {ORDER: "0", REPORT: "0", FILE_SEND: "AJBKCL", FILE_RECEIVE: "DMENFO"}


def socket_list(broker: Broker) -> bytes:
    roles = {function: cycle(letters) for function, letters in _ROLES.items()}
    records = [f"{broker.code}{GROUP}{broker.group}{broker.next_group or '':0>7}".ljust(20)]
    for socket_id, line in broker.lines.items():
        function = line.spec.function
        term_no = f"{broker.code[:3]}{next(roles[function])}0{socket_id}"
        records.append(f"{broker.code}{SOCKET}{socket_id}{term_no}{line.password}{_AP_CODES[function]}")
    return "".join(records).encode()


def change(broker: Broker, content: bytes) -> None:
    """Apply each good record of a B37, and send the result."""
    lost, broker.loses_result = broker.loses_result, False
    if lost and not broker.applies_lost_result:
        return
    errors = []
    for start in range(0, len(content), CHANGE_BYTES):
        record = content[start : start + CHANGE_BYTES].ljust(CHANGE_BYTES)
        if error := _apply(broker, text_of(record)):
            errors.append(b"%b%02d" % (record[:8], error))
    if not lost:
        broker.deliver(Delivery(CHANGES, b"".join(errors) or ALL_ACCEPTED))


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


def _change_group(broker: Broker, group: str) -> int:
    if group not in (FIRST_GROUP, SECOND_GROUP):
        return BAD_GROUP
    if group == SECOND_GROUP and len(broker.receivers) < 2:
        return NO_SECOND_PAIR
    broker.next_group = group
    return 0
