"""What each status code means, and what to do next. Subsystems, markets and sessions have their own."""

from protocols.text import Text
from protocols.twse.markets import (
    BUSINESSES,
    FIXED_PRICE,
    INTRADAY_ODD_LOT,
    ODD_LOT,
    REGULAR,
    Business,
    Market,
)

Table = dict[int, Text]


def _bad(field: str) -> Text:
    return Text("The exchange does not accept this %(field)s. Correct it.", field=field)


def _only(table: Table, codes: str) -> Table:
    return {int(code): table[int(code)] for code in codes.split()}


def _bad_fields(first: int, names: str) -> Table:
    return {code: _bad(name) for code, name in enumerate(names.split(), first) if name != "-"}


_PHONE = Text("Phone the exchange.")
_BAD_HEADER = _bad_fields(81, "SUBSYSTEM-NAME FUNCTION-CODE MESSAGE-TYPE MESSAGE-TIME STATUS-CODE")
_TOO_MANY_ERRORS = Text("Too many bad orders have stopped this socket. Phone the exchange to release it.")

SOCKET: Table = {
    21: Text("The exchange could not frame what it received. The socket reconnects."),
    22: Text(
        "The exchange does not know this source address and port. "
        "Correct them to the registered ones, then start the socket."
    ),
    23: Text("The exchange missed our heartbeat. The socket reconnects."),
    24: Text("The exchange has suspended this socket. Phone its operations centre to learn why."),
    25: Text("The exchange received a frame that is not valid. The socket reconnects."),
    26: Text(
        "The exchange has barred this socket for too many heartbeats. "
        "Raise heartbeat_seconds, then phone its operations centre to lift the bar."
    ),
    29: Text("The exchange's system is not ready. The socket waits, then tries again."),
}
LINK: Table = {
    1: _bad("APPEND-NO"),
    2: Text("The broker code is not this socket's. Correct it."),
    3: Text(
        "The exchange has not assigned this function or business to the socket. Compare with B36 or B38."
    ),
    4: Text("The password is wrong. Enter the right one before you start the socket."),
    5: Text("The exchange is not ready. The socket waits, then tries again."),
    6: Text("It is outside the exchange's hours. The socket waits, then tries again."),
    **_BAD_HEADER,
    86: Text("This socket may not trade. Phone the exchange."),
    89: _TOO_MANY_ERRORS,
    91: Text("A message was awaited too long. The socket logs on again."),
    92: Text("A message had the wrong length. The socket logs on again."),
    93: Text("A message had the wrong format. The socket logs on again."),
    94: Text("The exchange could not send or receive. The socket logs on again."),
    95: Text("A message was unknown or out of step. The socket logs on again."),
    99: _PHONE,
}
FILES: Table = {
    **_bad_fields(10, "FILE-CODE EOF"),
    12: Text("The bytes received differ from FILE-SIZE. Send the file, or ask for it, again."),
    13: Text("It is outside this file's hours. Try within them."),
    14: Text("The file is not ready. Ask again later."),
    17: Text("The file is ready, but empty. Nothing will come."),
    19: Text("The sender gave the transfer up. Try again."),
    20: Text("The exchange is busy. Try again later."),
    79: Text("An earlier request is still being handled. Wait for it."),
    **_BAD_HEADER,
    **_bad_fields(86, "SOURCE-ID OBJECT-ID BODY-LENGTH"),
    89: Text("The exchange had an internal error. Try again."),
    92: Text("There have been too many errors. Phone the exchange."),
    93: Text("This file has been transferred too many times. Phone the exchange."),
    99: _PHONE,
}
PASSWORDS: Table = {
    1: Text("The exchange has no such socket. Compare with B36 or B38."),
    2: Text("The old password is not the exchange's. Enter the right one in the line's settings."),
    3: Text("The new password is not numeric."),
}

_NOT_FOUND = Text("The exchange has no such order. Check its fills.")
_DUPLICATE = Text("The order number is in use. Give the line another order_prefix.")
_BUSY = Text("The exchange is busy with it. Try again shortly.")
_OVER_QUOTA = Text("The quota for foreign buying or borrowed sales is used up. Check the order.")
_CUT = Text("The quantity was cut. The order stands for the rest.")
_OVER_REDUCED = Text("More was taken off than was left. Check the order's fills.")
_BROKER_LIMIT = Text("The broker's limit is reached. Only changes, cancels and queries pass.")
_TYPHOON = Text("The broker is in a typhoon area, and may not trade.")
_NO_FOREIGNERS = Text("This stock is closed to foreign accounts. Check the order.")
_NO_MAINLAND = Text("A mainland investor may not buy. Check the account.")
_NO_DEALER = Text("A dealer may not trade this. Check the order.")
_NO_BORROWED = Text("This stock may not be sold borrowed. Check the order.")
_BELOW_REFERENCE = Text("Short and borrowed sales are barred below the reference price. Check the order.")
_BUY_LIMIT = Text("The purchase is over the limit for an abnormal stock. Reduce it.")
_SELL_LIMIT = Text("The sale is over the limit for an abnormal stock. Reduce it.")

_NO_SECURITIES_SHARES = Text(
    "A dealer's own account may not trade shares of securities firms. Check the order."
)
_CALL_AUCTION = Text("A call auction takes no market, IOC or FOK order. Send a limit order for the day.")
_CREDIT_RULE = Text("The order breaks a rule of credit trading. Check its financing.")
_NO_ODD_LOTS = Text("This account may not buy odd lots. Check the account and the side.")
_SUSPENDED = Text("The stock is suspended, and takes no orders.")
# These two sessions have one code for several faults of an order number.
_NUMBER_REFUSED = Text("The order number is not valid, or is in use. Give the line another order_prefix.")
_NUMBER_UNKNOWN = Text("The order number is not valid, or the exchange has no such bid.")
_BID_EXISTS = Text("A bid with this order number exists. Use another number.")
_NOT_ON_OFFER = Text("This stock is not on today's list for the session. Check the stock code.")
_BID_PRICE = Text("The price is 0, off its tick, or outside the announced range. Correct it.")
_BID_QUANTITY = Text("The quantity is outside the announced range. Correct it.")
_BID_LIMIT = Text("The quantity is over the limit. Reduce it.")
_NO_FOREIGN_BIDS = Text("A foreign account may not bid for this stock. Check the stock and the account.")
_BID_MULTIPLE = Text("The quantity is not a multiple of the announced unit. Correct it.")

_EVERY_SESSION: Table = {
    1: Text("The session is over. Send no more orders in it."),
    2: Text("The session has not begun. Wait, then try again."),
    **_bad_fields(11, "FUNCTION-CODE BROKER-ID BROKER-ID - PVC-ID"),
    89: _TOO_MANY_ERRORS,
    99: Text("The outcome is not known. The order is queried; if that fails, phone the exchange."),
}
_EVERY_STOCK_SESSION: Table = {
    **_EVERY_SESSION,
    43: _SUSPENDED,
    **_bad_fields(46, "PRICE-TYPE TIME-IN-FORCE"),
}
_REGULAR: Table = {
    **_EVERY_STOCK_SESSION,
    3: _BUSY,
    4: _BUSY,
    5: _NOT_FOUND,
    **_bad_fields(14, "IVACNO PVC-ID ORDER-NO - ORDER-NO IVACNO-FLAG STOCK-NO PRICE QUANTITY"),
    **_bad_fields(24, "BUY-SELL ORDER-TYPE EXCHANGE-CODE"),
    **dict(enumerate((_OVER_QUOTA, _CUT, _OVER_REDUCED, _BROKER_LIMIT, _TYPHOON), 30)),
    45: Text("The stock has closed, and takes no orders."),
    48: Text("The IOC or FOK order could not be filled."),
    49: _CALL_AUCTION,
    50: Text("Nothing is left of the order. Check its fills."),
    51: Text("The price band cut the order. It stands for the rest."),
    52: Text("The price band kept the order from being filled."),
    53: Text("This order's price cannot be changed. Cancel it, and send another."),
}
_TWSE: Table = {
    **_REGULAR,
    27: _NO_SECURITIES_SHARES,
    28: _NO_FOREIGNERS,
    29: _CREDIT_RULE,
    35: _BUY_LIMIT,
    36: _SELL_LIMIT,
    38: _NO_BORROWED,
    40: _DUPLICATE,
}
_TPEX: Table = {
    **_REGULAR,
    **dict(enumerate((_NO_MAINLAND, _NO_DEALER, _NO_FOREIGNERS), 27)),
    35: Text("The foreign client has no account. Check the account."),
    36: _BUY_LIMIT,
    37: _SELL_LIMIT,
    38: Text("This stock is not traded on margin. Check the order's financing."),
    39: Text("An investment trust may not trade on this board. Check the order."),
    40: _NO_BORROWED,
    41: _DUPLICATE,
    97: Text("The order was sent too late. Send it again if it is still wanted."),
}
_ODD_LOT: Table = {
    **_EVERY_STOCK_SESSION,
    14: _bad("QUANTITY"),
    17: _NUMBER_REFUSED,
    **_bad_fields(18, "BUY-SELL EXCHANGE-CODE IVACNO STOCK-NO"),
    22: _NOT_ON_OFFER,
    23: _bad("QUANTITY"),
    24: _NOT_FOUND,
    25: _NO_ODD_LOTS,
    26: _bad("PRICE"),
    **dict(enumerate((_NO_FOREIGNERS, _OVER_QUOTA, _CUT, _BUSY), 30)),
    35: _BROKER_LIMIT,
    36: _OVER_REDUCED,
    37: _bad("IVACNO-FLAG"),
    45: _bad("ORDER-TYPE"),
}
_EVERY_BID: Table = {
    **_EVERY_SESSION,
    **_bad_fields(14, "IVACNO - ORDER-NO ORDER-NO STOCK-NO"),
    22: _BID_EXISTS,
}
_LENDING: Table = {
    **_EVERY_BID,
    17: _NUMBER_UNKNOWN,
    **_bad_fields(19, "PRICE QUANTITY"),
    21: _NOT_ON_OFFER,
    23: _bad("KEEP"),
}
_AUCTION: Table = {
    **_EVERY_BID,
    **dict(enumerate((_BID_PRICE, _BID_QUANTITY, _BID_MULTIPLE), 19)),
    **dict(enumerate((_NOT_ON_OFFER, _NOT_FOUND, _CUT, _NO_FOREIGN_BIDS), 23)),
    27: _BID_LIMIT,
    28: _BUSY,
    29: _TYPHOON,
}
_TENDER: Table = {**_AUCTION, 30: _bad("STK-SEQ-NO")}

# TWSE's are those of O-001, O-019, O-037, O-002, O-004, O-005, O-018 and O-024, in that order.
_ORDERS: dict[tuple[Market, Business], Table] = {
    (Market.TWSE, REGULAR): _TWSE,
    (Market.TWSE, FIXED_PRICE): {
        **_EVERY_STOCK_SESSION,
        **_only(_TWSE, "5 14 16 18 19 20 21 22 24 25 26 27 28 29 30 31 32 33 34 35 36 40"),
        38: _BELOW_REFERENCE,
        39: Text("A dealer may not trade a stock that closed at its limit. Check the order."),
        41: _NO_BORROWED,
    },
    (Market.TWSE, INTRADAY_ODD_LOT): {
        **_EVERY_STOCK_SESSION,
        **_only(_TWSE, "5 14 18 19 20 21 22 24 25 26 27 28 30 31 32 33 35 36 40 50"),
    },
    (Market.TWSE, ODD_LOT): {**_ODD_LOT, 27: _NO_SECURITIES_SHARES},
    (Market.TWSE, BUSINESSES["lending"]): _LENDING,
    (Market.TWSE, BUSINESSES["auction"]): {**_AUCTION, 43: _SUSPENDED},
    (Market.TWSE, BUSINESSES["tender"]): {**_TENDER, 43: _SUSPENDED},
    (Market.TWSE, BUSINESSES["finance-tender"]): _TENDER,
    (Market.TPEX, REGULAR): _TPEX,
    (Market.TPEX, FIXED_PRICE): {**_TPEX, 40: _DUPLICATE, 41: _BELOW_REFERENCE, 42: _NO_BORROWED},
    (Market.TPEX, INTRADAY_ODD_LOT): _TPEX,
    (Market.TPEX, ODD_LOT): {**_ODD_LOT, 27: _TYPHOON, 28: _NO_MAINLAND, 29: _NO_DEALER, 34: _TYPHOON},
}
# In any session, for a cancel.
BUSY = (3, 4, 28, 33)
OUTCOME_UNKNOWN, SOCKET_STOPPED, NOTHING_LEFT, NOT_FILLED = 99, 89, 50, (48, 52)
SESSION_OVER = 1
# The next field error after this many stops the socket (O-101 5.8).
FIELD_ERRORS_ALLOWED = 10

_DUPLICATES = (_DUPLICATE, _NUMBER_REFUSED, _BID_EXISTS)
_FIELD_ERRORS = {
    each.template
    for each in (
        *(_bad(""), *_DUPLICATES, _NUMBER_UNKNOWN, _NOT_ON_OFFER, _NO_SECURITIES_SHARES),
        *(_NOT_FOUND, _CREDIT_RULE, _BUY_LIMIT, _SELL_LIMIT, _CALL_AUCTION, _NO_ODD_LOTS),
        *(_BID_PRICE, _BID_QUANTITY, _BID_MULTIPLE, _BID_LIMIT, _NO_FOREIGN_BIDS),
    )
}


def orders(market: Market, business: Business) -> Table:
    """Empty where the business's layouts are not at hand."""
    return _ORDERS.get((market, business), {})


def is_not_found(table: Table, code: int) -> bool:
    return table.get(code) in (_NOT_FOUND, _NUMBER_UNKNOWN)


def is_duplicate(table: Table, code: int) -> bool:
    return table.get(code) in _DUPLICATES


def is_field_error(table: Table, code: int) -> bool:
    """Whether the manual's advice is to check a field. It does not list the refusals that it counts."""
    return code in table and table[code].template in _FIELD_ERRORS


def may_have_worked(table: Table, code: int) -> bool:
    """Whether a refusal leaves the outcome open. O-019 lists "the quantity was cut" as a refusal."""
    return code == OUTCOME_UNKNOWN or table.get(code) in (_CUT, _OVER_REDUCED)


def could_refuse_a_query(table: Table, code: int) -> bool:
    """Whether, in answer to T060 or T070, it may be about that query and not be the socket's last reply."""
    return code not in table or table[code] is _BUSY or code in (1, 2, 11, 12, 13, 15, 89, 99)


def explain(table: Table, code: int) -> Text:
    meaning = table.get(code) or Text("twlink does not know this code. Ask the exchange what it means.")
    return Text("Status %(code)s: %(meaning)s", code=str(code).zfill(2), meaning=meaning)


def explain_socket_error(code: bytes) -> Text:
    meaning = SOCKET.get(int(code) if code.isdigit() else 0) or Text("The manual does not list it.")
    return Text("Socket error %(code)s: %(meaning)s", code=code.decode("latin-1"), meaning=meaning)
