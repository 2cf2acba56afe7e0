"""Each message's codes and fields, under the manuals' own names."""

from protocols.records import Layout
from protocols.twse import order_messages

CONTROL_SIZE, FILE_HEADER_SIZE, TRADE_SIZE = 14, 26, 66

# Dates, times and accounts are text here, so that they keep their leading zeros.
CONTROL = Layout.parse(
    [
        "SUBSYSTEM-NAME 9(2)",
        "FUNCTION-CODE 9(2)",
        "MESSAGE-TYPE 9(2)",
        "MESSAGE-TIME X(6)",
        "STATUS-CODE 9(2)",
    ]
)
_ORDER = [
    *("BROKER-ID X(4)", "PVC-ID X(2)", "ORDER-NO X(5)", "IVACNO X(7) [0-9]{7}", "IVACNO-FLAG X(1)"),
    *("STOCK-NO X(6)", "PRICE 9(5)V9(4)", "QUANTITY 9(6)", "BUY-SELL X(1) [BS]", "EXCHANGE-CODE X(1)"),
    *("ORDER-TYPE X(1)", "PRICE-TYPE X(1)", "TIME-IN-FORCE X(1)"),
]
ORDER = Layout.parse(_ORDER)
ACCEPTANCE = Layout.parse(
    [*_ORDER, "ORDER-DATE X(8)", "ORDER-TIME X(9)", "BEFORE-QUANTITY 9(6)", "AFTER-QUANTITY 9(6)"]
)
_TRADE = [
    *("STKNO X(6)", "MTHQTY 9(8)", "MTHPR 9(5)V9(4)", "MTHTIME X(9)", "EXCD 9(1)", "BUY-SELL X(1) [BS]"),
    *("ORDER-NO X(5)", "IVACNO X(7) [0-9]{7}", "ODRTPE X(1)"),
]
# TRADE, TRADE_SIZE, SEQNO, MARK_S and BODIES have six-digit report numbers. The WIDE_ ones have eight.
TRADE, WIDE_TRADE = (
    Layout.parse([*_TRADE, f"SEQNO 9({digits})", "BROKER-ID X(4)", "RECNO 9(8)", "MARK-S X(1)"])
    for digits in (6, 8)
)
SEQNO, MARK_S, WIDE_TRADE_SIZE = slice(47, 53), 65, 68
_WIDE_RESUME = Layout.parse(["BROKER-ID X(4)", "START-SEQ 9(8)"])
# By a message's name and the size of its body.
WIDE_BODIES = {
    ("R1", 12): _WIDE_RESUME,
    ("R2", 12): _WIDE_RESUME,
    ("R6", 8): Layout.parse(["TOTAL-RECORD 9(8)"]),
}

_FILE_HEADER = ["SOURCE-ID X(4)", "OBJECT-ID X(4)", "BODY-LENGTH 9(4)"]
_FILE = [*_FILE_HEADER, "FILE-CODE X(3)"]
_START, _BLOCK = [*_FILE, "FILE-SIZE 9(8)"], [*_FILE, "EOF 9(1)"]
_RESUME = ["BROKER-ID X(4)", "START-SEQ 9(6)"]

# By FUNCTION-CODE and MESSAGE-TYPE.
LINK_NAMES = {
    (10, 0): "L010",
    (10, 1): "L020",
    (20, 2): "L030",
    (20, 3): "L040",
    (20, 4): "L050",
    (20, 5): "L060",
    (30, 6): "L070",
    (30, 7): "L080",
}
REPORT_NAMES = {(0, 0): "R1", (0, 1): "R2", (10, 0): "R3", (0, 4): "R4", (0, 5): "R5", (20, 0): "R6"}
# On the send socket, and on the receive socket.
FILE_NAMES = {
    (0, 0): ("F010", "F090"),
    (0, 1): ("F020", "F100"),
    (1, 2): ("F030", "F110"),
    (1, 3): ("F040", "F120"),
    (2, 4): ("F050", "F130"),
    (2, 5): ("F060", "F140"),
    (3, 6): ("F070", "F150"),
    (3, 7): ("F080", "F160"),
    (4, 8): ("F170", "F190"),
    (4, 9): ("F180", "F200"),
    (1, 12): ("F210", "F230"),
    (1, 13): ("F220", "F240"),
}
CODES = {
    **{name: codes for names in (LINK_NAMES, REPORT_NAMES) for codes, name in names.items()},
    **{name: codes for codes, names in FILE_NAMES.items() for name in names},
}
# The name of whatever follows a message's fixed fields.
TAILS = {
    **dict.fromkeys(("F030", "F110", "F210", "F230"), "DATA"),
    **dict.fromkeys(("F050", "F130"), "REQUEST-MESSAGE"),
    **dict.fromkeys(("F060", "F140"), "RESPONSE-MESSAGE"),
}
BODIES = {
    name: Layout.parse(fields)
    for names, fields in {
        "L030": ["APPEND-NO 9(3)"],
        "L040": ["APPEND-NO 9(3)", "BROKER-ID X(4)", "AP-CODE X(1)", "KEY-VALUE 9(2)"],
        "F010 F020 F090 F100": _START,
        "F030 F040 F110 F120 F210 F220 F230 F240": _BLOCK,
        "F050 F060 F130 F140": _FILE,
        "F070 F080 F150 F160": _FILE_HEADER,
        "T070": ["BROKER-ID X(4)", "PVC-ID X(2)"],
        "R1 R2": _RESUME,
        "R3": ["BODY-LENGTH 9(4)", "BODY-CNT 9(2)"],
        "R6": ["TOTAL-RECORD 9(6)"],
    }.items()
    for name in names.split()
}
for _prefix in ("T0", "P0", "O0", "O1"):
    BODIES |= {f"{_prefix}10": ORDER, f"{_prefix}20": ACCEPTANCE}
BODIES |= order_messages.BODIES
