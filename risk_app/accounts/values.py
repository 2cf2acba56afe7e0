"""Reads an account's values, as a person or a back office writes them. Each reader raises TextError."""

import re
from functools import lru_cache

from console.errors import Invalid
from console.fields import half_width
from console.tables.reading import fold
from protocols.text import Text
from risk_app.models.accounts import MAX_NAME, Account
from sessions_app.interfaces import FAMILIES, OrderRules

Status = Account.Status
# What a table has for "none".
DASHES = ("-", "－", "–", "—", "N/A", "n/a")
_NUMBER = re.compile("[0-9]{1,7}")
_FORMATTED = re.compile(r"[-+]?([0-9]+|[0-9]{1,3}(,[0-9]{3})+)(\.0+)?")
_FLAG = re.compile("[0-9A-Za-z]")
_STATUS_WORDS = {
    Status.ACTIVE: ("In good standing", "normal", "open", "正常", "啟用", "有效"),
    Status.CLOSING_ONLY: ("Closing orders only", "close only", "限平倉", "僅限平倉", "只能平倉"),
    Status.SUSPENDED: ("Trading suspended", "frozen", "暫停交易", "暫停", "停用", "停權", "凍結"),
    Status.CLOSED: ("Account closed", "已銷戶", "銷戶", "註銷", "已註銷"),
}
_STATUSES = {fold(word): status.value for status, words in _STATUS_WORDS.items() for word in (status, *words)}


def plain(typed: str) -> str:
    """Undo a spreadsheet's number formats, as in 1,234,567 and 1234567.0."""
    text: str = half_width(typed)
    if _FORMATTED.fullmatch(text):
        return text.partition(".")[0].replace(",", "")
    return text


@lru_cache(4096)
def branch(typed: str) -> tuple[str, OrderRules]:
    """Return the branch's code, and the rules of the venue whose code it is."""
    text = plain(typed)
    if len(text) == 3 and text.isdecimal():
        text = f"0{text}"  # Excel drops the zero of a code like 0980
    for family in FAMILIES.values():
        if code := family.order_rules.accounts.read_branch(text):
            return code, family.order_rules
    raise Invalid(Text("A branch's code is like F123456 for futures, or 9999 for stocks."))


def number_in(typed: str) -> int | None:
    """Read an account's number as the venues read a ticket's."""
    digits = half_width(typed).replace("-", "")
    return int(digits) if _NUMBER.fullmatch(digits) else None


def number(typed: str, broker: str) -> int:
    if (found := number_in(plain(typed))) is None:
        raise Invalid(Text("An account has up to seven digits."))
    branch(broker)[1].accounts.check(broker, found)
    return found


def name(typed: str) -> str:
    # Not isprintable: rare characters in people's names are often private-use ones.
    if len(text := " ".join(typed.split())) > MAX_NAME or re.search("[\0-\x1f\x7f\ud800-\udfff]", text):
        raise Invalid(Text("A name has up to %(most)s printable characters.", most=MAX_NAME))
    return text


def investor_flag(typed: str, broker: str) -> str:
    if (flag := plain(typed)) and not branch(broker)[1].accounts.has_investor_flags:
        raise Invalid(Text("Accounts at %(broker)s have no investor flag. Leave it empty.", broker=broker))
    if flag and not _FLAG.fullmatch(flag):
        raise Invalid(Text("An investor flag is one digit or letter, like 1."))
    return flag


@lru_cache(256)
def status(typed: str) -> str:
    if found := _STATUSES.get(fold(typed)):
        return found
    raise Invalid(Text("Choose one of %(choices)s.", choices=", ".join(Status.values)))
