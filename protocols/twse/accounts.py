"""Broker codes, and the check digit of an investor's account (O-008).

A broker code is three characters for the firm and one for the branch: 0 is the head office and T the dealer.
"""

import re
from string import ascii_lowercase, ascii_uppercase, digits

from protocols.records import RecordError
from protocols.text import Text

DEALER_BRANCH = "T"

_BROKER_CODE = re.compile("[0-9A-Za-z]{4}")
_WEIGHTS = (1, 3, 7, 1, 1, 3, 7, 1, 3, 7)
# A counts as 0, and a as 1.
_VALUES = {
    character: number % 10
    for characters, first in ((digits, 0), (ascii_uppercase, 0), (ascii_lowercase, 1))
    for number, character in enumerate(characters, first)
}


def firm_of(broker: str) -> str:
    return broker[:3]


def is_same_firm(one: str, other: str) -> bool:
    return firm_of(one) == firm_of(other)


def check_branch(line_broker: str, broker: str) -> None:
    """A socket may carry the orders of any branch of its firm (O-101 2.6). Raises RecordError."""
    if not (_BROKER_CODE.fullmatch(broker) and is_same_firm(line_broker, broker)):
        raise RecordError(
            Text(
                "%(broker)s is not a branch of this firm, whose codes are %(firm)s and one more character.",
                broker=broker,
                firm=firm_of(line_broker),
            )
        )


def check_digit(broker: str, first_six: str) -> int:
    return (
        -sum(_VALUES[each] * weight for each, weight in zip(broker + first_six, _WEIGHTS, strict=True)) % 10
    )


def check_account(broker: str, account: str) -> None:
    """`broker` is the order's branch, and `account` has seven digits. Raises RecordError.

    A dealer's own accounts are not checked: 000000-0 is valid at every dealer (O-001, status 27).
    """
    if not broker.endswith(DEALER_BRANCH) and check_digit(broker, account[:6]) != int(account[6]):
        raise RecordError(
            Text(
                "Account %(account)s has the wrong check digit for branch %(broker)s. Check both.",
                account=account,
                broker=broker,
            )
        )
