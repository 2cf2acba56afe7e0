"""What each status code means, and what to do next. Subsystems, markets and sessions have their own."""

from protocols.text import Text
from protocols.twse.markets import FIXED_PRICE, ODD_LOT, Business, Market

Table = dict[int, Text]


def _bad(field: str) -> Text:
    return Text("The exchange does not accept this %(field)s. Correct it.", field=field)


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

_EVERY_SESSION: Table = {
    1: Text("The session is over. Send no more orders in it."),
    2: Text("The session has not begun. Wait, then try again."),
    12: _bad("BROKER-ID"),
    13: _bad("BROKER-ID"),
    43: Text("The stock is suspended, and takes no orders."),
    **_bad_fields(46, "PRICE-TYPE TIME-IN-FORCE"),
    89: _TOO_MANY_ERRORS,
    99: Text("The outcome is not known. The order is queried; if that fails, phone the exchange."),
}
_REGULAR: Table = {
    **_EVERY_SESSION,
    3: _BUSY,
    4: _BUSY,
    5: _NOT_FOUND,
    11: _bad("FUNCTION-CODE"),
    **_bad_fields(14, "IVACNO PVC-ID ORDER-NO - ORDER-NO IVACNO-FLAG STOCK-NO PRICE QUANTITY"),
    **_bad_fields(24, "BUY-SELL ORDER-TYPE EXCHANGE-CODE"),
    **dict(enumerate((_OVER_QUOTA, _CUT, _OVER_REDUCED, _BROKER_LIMIT, _TYPHOON), 30)),
    45: Text("The stock has closed, and takes no orders."),
    48: Text("The IOC or FOK order could not be filled."),
    49: Text("A call auction takes no market, IOC or FOK order. Send a limit order for the day."),
    50: Text("Nothing is left of the order. Check its fills."),
    51: Text("The price band cut the order. It stands for the rest."),
    52: Text("The price band kept the order from being filled."),
    53: Text("This order's price cannot be changed. Cancel it, and send another."),
    97: Text("The order was sent too late. Send it again if it is still wanted."),
}
_TWSE: Table = {
    **_REGULAR,
    28: _NO_FOREIGNERS,
    29: Text("The order breaks a rule of credit trading. Check its financing."),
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
}
_ODD_LOT: Table = {
    **_EVERY_SESSION,
    **_bad_fields(14, "QUANTITY - - ORDER-NO BUY-SELL EXCHANGE-CODE IVACNO STOCK-NO STOCK-NO QUANTITY"),
    24: _NOT_FOUND,
    **_bad_fields(25, "IVACNO PRICE"),
    **dict(enumerate((_NO_FOREIGNERS, _OVER_QUOTA, _CUT, _BUSY, _TYPHOON, _BROKER_LIMIT, _OVER_REDUCED), 30)),
    37: _bad("IVACNO-FLAG"),
    45: _bad("ORDER-TYPE"),
}
# Intraday odd lots use the regular tables.
_ORDERS: dict[tuple[Market, Business], Table] = {
    (Market.TWSE, FIXED_PRICE): {**_TWSE, 38: _BELOW_REFERENCE, 39: _NO_DEALER, 41: _NO_BORROWED},
    (Market.TPEX, FIXED_PRICE): {**_TPEX, 40: _DUPLICATE, 41: _BELOW_REFERENCE, 42: _NO_BORROWED},
    (Market.TWSE, ODD_LOT): _ODD_LOT,
    (Market.TPEX, ODD_LOT): {**_ODD_LOT, 27: _TYPHOON, 28: _NO_MAINLAND, 29: _NO_DEALER},
}
# In any session, for a cancel.
BUSY = (3, 4, 33)
OUTCOME_UNKNOWN, SOCKET_STOPPED, NOTHING_LEFT, NOT_FILLED = 99, 89, 50, (48, 52)


def orders(market: Market, business: Business) -> Table:
    if business.is_pass_through:
        return {}
    return _ORDERS.get((market, business), _TWSE if market is Market.TWSE else _TPEX)


def is_not_found(table: Table, code: int) -> bool:
    return table.get(code) is _NOT_FOUND


def is_duplicate(table: Table, code: int) -> bool:
    return table.get(code) is _DUPLICATE


def could_refuse_a_query(table: Table, code: int) -> bool:
    """Whether, in answer to T060 or T070, it may be about that query and not be the socket's last reply."""
    return code not in table or table[code] is _BUSY or code in (1, 2, 11, 12, 13, 15, 89, 99)


def explain(table: Table, code: int) -> Text:
    meaning = table.get(code) or Text("twlink does not know this code. Ask the exchange what it means.")
    return Text("Status %(code)s: %(meaning)s", code=str(code).zfill(2), meaning=meaning)


def explain_socket_error(code: bytes) -> Text:
    meaning = SOCKET.get(int(code) if code.isdigit() else 0) or Text("The manual does not list it.")
    return Text("Socket error %(code)s: %(meaning)s", code=code.decode("latin-1"), meaning=meaning)
