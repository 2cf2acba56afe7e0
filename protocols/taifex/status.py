"""Every status code (3.3.1), with what it means and what to do next.

54, 220 and 221 come from later versions of the spec; 246 and 247 from other implementations.
"""

from typing import NamedTuple

from protocols.text import Text


class Status(NamedTuple):
    meaning: Text
    next_step: Text


CLOCK_SKEW = 200
OVER_FLOW_LIMIT = 240
LOCKED, TIMED_OUT, MAJOR_ERROR, BAD_SESSION_ID, PAUSED = 89, 91, 99, 205, 241
# These ride on a message that succeeded: a warning is not a rejection.
WARNINGS = frozenset({CLOCK_SKEW, 246, 247, 248, 249, 250})
# These say nothing against a line's settings.
PASSING_FAULTS = frozenset({1, 2, 4, TIMED_OUT, 92, 93, MAJOR_ERROR, 207, OVER_FLOW_LIMIT, PAUSED})
# In answer to a logon, these say that the exchange is not open. It has not judged the password.
NOT_OPEN = frozenset({1, 2, 4, MAJOR_ERROR})
# After one of these, a line that is still logged on may take no orders.
IMPAIRMENTS = frozenset({LOCKED, MAJOR_ERROR, PAUSED})

_NOTHING = Text("Nothing to do.")
_WAIT = Text("Wait, then try again.")
_FILLS = Text("Check the order's fills.")
_TRAIL = Text("Check the order's history.")
_PRICE = Text("Correct the price.")
_QUANTITY = Text("Correct the quantity.")
_RELOGON = Text("The line logs on again by itself.")
_MESSAGE = Text("Check the message in the line's log, and report it to the exchange if it looks right.")
_SERIAL = Text("Send it again with a higher number.")
_BLOCK = Text("Correct the block trade and send it again.")
_DECLARATION = Text("Check the declaration number.")
_REDECLARE = Text("Declare the trade again if it is still wanted.")
_CLOCK = Text("Check this host's time service, and the network's delay.")
_SLOW = Text("Send more slowly.")


def _bad_field(field: str) -> Status:
    return Status(
        Text("The exchange does not accept this %(field)s.", field=field),
        Text("Correct %(field)s and send it again.", field=field),
    )


def _bad_setting(field: str) -> Status:
    return _bad_field(field)._replace(
        next_step=Text("Check the line's settings against the exchange's assignment.")
    )


STATUSES: dict[int, Status] = {
    0: Status(Text("Accepted."), _NOTHING),
    1: Status(Text("Trading hours are over."), Text("Send no more orders in this session.")),
    2: Status(
        Text("The market is not open or is halted, or pre-open does not take this kind of order."), _WAIT
    ),
    3: Status(Text("Quotes are not being taken yet."), _WAIT),
    4: Status(Text("The product is busy and takes no orders for the moment."), _WAIT),
    5: Status(
        Text("The exchange has no order with this number."),
        Text("Check the order number and the contract month."),
    ),
    6: Status(Text("The order or quote is already filled."), _FILLS),
    7: Status(Text("The order or quote is already cancelled."), _TRAIL),
    8: Status(Text("Orders for this product are suspended."), Text("Send no orders for this product.")),
    9: Status(Text("Only closing orders are allowed for this product."), Text("Send closing orders only.")),
    10: Status(Text("The order has left the book, so it cannot be cancelled, reduced or repriced."), _FILLS),
    11: _bad_field("ExecType"),
    12: Status(Text("The broker code is wrong."), Text("Correct the broker code.")),
    13: Status(Text("The branch code is wrong."), Text("Correct the branch code.")),
    14: Status(
        Text("The account is wrong, or has not been opened for block trades."), Text("Correct the account.")
    ),
    15: _bad_field("investor_flag"),
    16: Status(Text("Orders cannot be cancelled or changed in this period."), _WAIT),
    17: Status(Text("This order number is already in use."), Text("Use another order number.")),
    18: _bad_field("order_no"),
    19: Status(
        Text("No limit order rests on the same side to price a protected market order from."),
        Text("Send it again once there is one."),
    ),
    20: Status(Text("The exchange does not know this symbol."), Text("Correct the symbol.")),
    21: Status(Text("The price is outside the day's limits."), _PRICE),
    22: Status(Text("The quantity is not allowed."), _QUANTITY),
    23: Status(Text("Quote requests are not open for this product, or it stands at its price limit."), _WAIT),
    24: _bad_field("Side"),
    25: Status(
        Text("This OrdType is not allowed here."),
        Text("Change OrdType; option spreads and block trades take no protected market orders."),
    ),
    26: Status(
        Text("The order type and the price do not go together."), Text("Correct the order type or the price.")
    ),
    27: _bad_field("TimeInForce"),
    28: _bad_field("PositionEffect"),
    29: Status(Text("The price is not on a tick."), _PRICE),
    30: Status(Text("The product has expired."), Text("Choose a product that is still listed.")),
    31: Status(
        Text("The market maker's account does not cover this broker and product."),
        Text("Correct the product or the market maker's account."),
    ),
    32: Status(
        Text("Reduced by more than remained: the order is cancelled, or the quote is at its minimum size."),
        _TRAIL,
    ),
    33: Status(Text("The quote is wider than this product allows."), _PRICE),
    34: Status(Text("The bid is above the offer."), _PRICE),
    35: Status(
        Text("One side cannot be repriced, because nothing remains of the other."), Text("Send a new quote.")
    ),
    36: Status(Text("One side of the quote would fall below the minimum size."), _QUANTITY),
    37: Status(Text("A quote request for this product already stands."), _WAIT),
    38: Status(
        Text("A market order cannot be good for the day."), Text("Use IOC or FOK, or send a limit order.")
    ),
    39: Status(Text("The quantity to reduce by is wrong (FIX only)."), _QUANTITY),
    40: Status(Text("A one-sided reprice needs one price, and 0 on the other side."), _PRICE),
    41: Status(Text("The delivery month is wrong."), Text("Correct the symbol.")),
    42: Status(Text("The strike price is wrong."), Text("Correct the symbol.")),
    43: Status(Text("The clearing member is wrong."), Text("Correct cm_id in the line's settings.")),
    44: _bad_field("order_source"),
    45: _bad_field("info_source"),
    46: Status(
        Text("There is no such kill switch to release."),
        Text("Check the switch's target; the exchange is not blocking it."),
    ),
    47: Status(
        Text("The price ran outside the dynamic price band, so the rest of the order was cancelled."), _FILLS
    ),
    48: Status(
        Text("This report only gives the price band's limit at which the order was cancelled."), _NOTHING
    ),
    51: Status(Text("The FOK order could not fill and was cancelled."), _NOTHING),
    52: Status(Text("The IOC order filled in part; the rest was cancelled."), _FILLS),
    53: Status(Text("The IOC order did not fill and was cancelled."), _NOTHING),
    54: Status(
        Text("Cancelled because its line was disconnected."),
        Text("Send the order again if it is still wanted."),
    ),
    61: Status(Text("The side differs from the original order's."), Text("Use the original order's side.")),
    62: Status(
        Text("The product differs from the original order's."), Text("Use the original order's product.")
    ),
    63: Status(Text("An IOC order cannot be repriced."), _TRAIL),
    64: Status(Text("A partly filled order cannot become a market FOK order."), _FILLS),
    65: Status(Text("A kill switch blocks this order."), Text("Wait until the kill switch is released.")),
    77: Status(Text("There is no such contract."), Text("Choose a product that is still listed.")),
    78: Status(
        Text("This kind of investor may not trade this contract."), Text("Check the account's investor_flag.")
    ),
    79: Status(
        Text("The order was cancelled because trading halted or went back to pre-open."),
        Text("Send the order again if it is still wanted."),
    ),
    80: Status(
        Text("The broker is not approved for this product or service."),
        Text("Check what the broker is approved for."),
    ),
    89: Status(
        Text("Too many errors: the exchange has locked the line."),
        Text("Phone the exchange to have it unlocked."),
    ),
    91: Status(Text("The exchange timed out waiting for a message."), _RELOGON),
    92: Status(Text("The message's length is wrong."), _MESSAGE),
    93: Status(Text("The message's format is wrong."), _MESSAGE),
    99: Status(Text("The exchange has a serious fault and takes no orders."), Text("Phone the exchange.")),
    110: Status(Text("The exchange does not know this file code."), Text("Correct the file code.")),
    113: Status(Text("The range of sequence numbers asked for is wrong."), Text("Correct the range.")),
    114: Status(Text("The file is not ready yet."), _WAIT),
    117: Status(Text("The file is empty."), _NOTHING),
    120: Status(Text("There is no such file for this broker."), Text("Check the file code and the broker.")),
    121: Status(
        Text("It is the wrong time to ask for this file, or under 10 seconds since the last request."), _WAIT
    ),
    150: Status(Text("The request's own serial number has been used before."), _SERIAL),
    151: Status(Text("This product is not open to block trades."), _BLOCK),
    152: Status(Text("The quantity does not meet the block-trade rules."), _QUANTITY),
    153: Status(Text("The combination has a number of products that block trades do not allow."), _BLOCK),
    154: Status(Text("prod_count differs from the number of products given."), _BLOCK),
    155: Status(
        Text("The request's own serial number breaks the rules; a kill switch's must rise."), _SERIAL
    ),
    156: Status(Text("This block-trade declaration number has been used before."), _DECLARATION),
    157: Status(Text("The block-trade declaration number breaks the rules."), _DECLARATION),
    158: Status(Text("The number of participating brokers is not allowed."), _BLOCK),
    159: Status(Text("participant_fcm_count differs from the number of brokers given."), _BLOCK),
    160: _bad_field("participant_fcm_id"),
    161: Status(Text("The number of products declared is not allowed."), _BLOCK),
    162: Status(Text("There is no such declaration, or it has failed."), _DECLARATION),
    163: Status(Text("The declared block trade is done."), _NOTHING),
    164: Status(Text("The declared block trade has failed."), _REDECLARE),
    165: Status(Text("The declared block trade is cancelled."), _NOTHING),
    166: Status(
        Text("The declared block trade is waiting for confirmations."),
        Text("Make sure that every participant sends B31 within ten minutes."),
    ),
    167: Status(Text("Only the representative broker may do this."), Text("Correct the broker code.")),
    168: _bad_field("symbol_type"),
    169: Status(Text("The confirmation has a number of orders that is not allowed."), _BLOCK),
    170: Status(Text("order_count differs from the number of orders given."), _BLOCK),
    171: Status(
        Text("The block trade is not waiting for confirmations."), Text("Query the declaration's state.")
    ),
    172: Status(Text("An account appears twice in the confirmation."), Text("Correct the account.")),
    175: Status(Text("The block trade was not confirmed in time."), _REDECLARE),
    176: Status(Text("The confirmations do not add up to the declaration."), _REDECLARE),
    177: Status(Text("The block trade would break a position limit."), _REDECLARE),
    186: Status(
        Text("This line may not ask for that broker's data."), Text("Ask through one of that broker's lines.")
    ),
    200: Status(Text("This host's clock differs from the exchange's by more than half a second."), _CLOCK),
    201: Status(Text("L40 did not echo the exchange's append_no."), _MESSAGE),
    202: _bad_setting("fcm_id"),
    203: _bad_setting("ap_code"),
    204: Status(
        Text("The password is wrong (key_value)."), Text("Correct the password in the line's settings.")
    ),
    205: Status(
        Text("The session_id is wrong, or is logged on from somewhere else."),
        Text("Check the line's settings, and that no other program uses this session."),
    ),
    206: _bad_setting("system_type"),
    207: Status(Text("A MsgSeqNum was out of order."), _RELOGON),
    208: _bad_setting("target_id"),
    209: _bad_field("flow_group_no"),
    210: _bad_field("SubscriptionRequestType"),
    220: Status(Text("The extended message type is wrong (FLEX)."), _MESSAGE),
    221: _bad_field("part_id"),
    240: Status(Text("The line went over its flow limit; ten times lock it."), _RELOGON),
    241: Status(
        Text("The line stayed over its flow limit, so the exchange has paused its orders."),
        Text("Use another line for now."),
    ),
    242: Status(
        Text("The order took longer than cancel_order_sec to arrive, and was refused."),
        Text("Send the order again if it is still wanted."),
    ),
    246: Status(Text("The exchange sent this report at least half a second late."), _NOTHING),
    247: Status(Text("The exchange sent this report at least a second late."), _NOTHING),
    248: Status(Text("The line has used four fifths of its flow limit."), _SLOW),
    249: Status(Text("The line has used nine tenths of its flow limit."), _SLOW),
    250: Status(Text("The order took more than two seconds to arrive, by the two clocks."), _CLOCK),
}

_UNKNOWN = Status(Text("This code is not in TMP 2.15.0."), Text("Ask the exchange what it means."))


def look_up(code: int) -> Status:
    return STATUSES.get(code, _UNKNOWN)


def is_error(code: int) -> bool:
    return code != 0 and code not in WARNINGS


def explain(code: int) -> Text:
    meaning, next_step = look_up(code)
    return Text("Status %(code)s: %(meaning)s %(next_step)s", code=code, meaning=meaning, next_step=next_step)
