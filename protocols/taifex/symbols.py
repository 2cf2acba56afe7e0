"""Symbols and the spreads made from them (3.5), prices (3.4) and account numbers (2.4.1)."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from enum import IntEnum

from protocols.orders import Side
from protocols.text import Text, TextError

MAX_PRICE = 214_748
MAX_WIRE_PRICE = 2**31 - 1
STOCK_CODE_LENGTH = 6
LAST_CALL_MONTH = "L"
ACCOUNT_WEIGHTS = (1, 3, 7, 1, 1, 3, 7, 1, 3, 7)


class Unfit(TextError):
    pass


class Combination(IntEnum):
    """comb_op."""

    NONE = 0
    PRICE_SPREAD = 1
    TIME_SPREAD = 2
    STRADDLE = 3
    STRANGLE = 4
    CONVERSION = 5


_CONTRACT = r"(?P<contract>[A-Z0-9]{3}|[0-9][A-Z0-9 ]{5}[SM][A-Z0-9])"
_STRIKE, _MONTH = r"(?P<strike>\d{5})", r"(?P<month>[A-X]\d)"
_SECOND_STRIKE, _SECOND_MONTH = r"(?P<strike2>\d{5})", r"(?P<month2>[A-X]\d)"
# Whatever a form does not write twice, its legs share.
_FORMS = {
    Combination.PRICE_SPREAD: f"{_CONTRACT}{_STRIKE}/{_SECOND_STRIKE}{_MONTH}",
    Combination.TIME_SPREAD: f"{_CONTRACT}{_STRIKE}?{_MONTH}/(?P<contract2>[A-Z0-9]{{3}})?{_SECOND_MONTH}",
    Combination.STRADDLE: f"{_CONTRACT}{_STRIKE}{_MONTH}:{_SECOND_MONTH}",
    Combination.STRANGLE: f"{_CONTRACT}{_STRIKE}{_MONTH}:{_SECOND_STRIKE}{_SECOND_MONTH}",
    Combination.CONVERSION: f"{_CONTRACT}{_STRIKE}{_MONTH}-{_SECOND_MONTH}",
}
_OUTRIGHT = re.compile(f"{_CONTRACT}{_STRIKE}?{_MONTH}")


@dataclass(frozen=True)
class Symbol:
    text: str
    legs: tuple[str, ...]
    combination: Combination = Combination.NONE

    @property
    def is_long(self) -> bool:
        """Named by its stock's code, as only PA8 and the long messages do."""
        return self.text[:1].isdigit()

    def leg_sides(self, side: Side) -> list[int]:
        if self.combination is Combination.NONE:
            return [0, 0]
        both_alike = self.combination in (Combination.STRADDLE, Combination.STRANGLE)
        return [side if both_alike else side.opposite, side]


def spell(typed: str) -> str:
    text = unicodedata.normalize("NFKC", typed).strip().upper()
    # A stock's code is padded to six, and nobody can count spaces.
    return re.sub(r"^(\d\w{3,4}) +", lambda code: code[1].ljust(STOCK_CODE_LENGTH), text)


def parse(typed: str) -> Symbol:
    text = spell(typed)
    if not set(text) & set("/:-"):
        return Symbol(text, (text,))
    for combination, form in _FORMS.items():
        if match := re.fullmatch(form, text, re.ASCII):
            parts = match.groupdict("")
            first = [parts[name] for name in ("contract", "strike", "month")]
            second = [parts.get(f"{name}2") or parts[name] for name in ("contract", "strike", "month")]
            if problem := _broken_rule(combination, first, second):
                raise Unfit(Text("%(name)s: %(problem)s", name=text, problem=problem))
            return Symbol(text, ("".join(first), "".join(second)), combination)
    raise Unfit(Text("%(symbol)s is none of the exchange's spread forms.", symbol=text))


def _broken_rule(combination: Combination, first: list[str], second: list[str]) -> Text | None:
    (_, strike, month), (_, second_strike, second_month) = first, second
    is_call = month[0] <= LAST_CALL_MONTH
    if first == second:
        return Text("The two legs are the same product.")
    if combination is Combination.PRICE_SPREAD:
        if (strike > second_strike) != is_call:
            return Text("Calls have the higher strike first, and puts the lower.")
    elif combination is Combination.TIME_SPREAD:
        if is_call != (second_month[0] <= LAST_CALL_MONTH):
            return Text("A time spread is of two calls, two puts or two futures.")
    elif second_month != chr(ord(month[0]) + 12) + month[1]:
        return Text("The call goes first, and the put has the same month.")
    elif combination is Combination.STRANGLE and strike == second_strike:
        return Text("With one strike it is a straddle, which names the strike once.")
    return None


def contract_of(text: str) -> str:
    """Return the contract that a symbol or a contract's own code starts with, or "" for anything else."""
    match = re.fullmatch(_CONTRACT, text) or _OUTRIGHT.fullmatch(re.split("[/:-]", text)[0])
    match = match or re.fullmatch(_FORMS[Combination.PRICE_SPREAD], text)
    return match["contract"] if match else ""


def forms_with(name: str) -> list[str]:
    """Return regular expressions for the symbols that have this contract or this outright as a leg."""
    any_strike, any_month = "[0-9]{5}", "[A-X][0-9]"
    if re.fullmatch(_CONTRACT, name):
        return [f"{name}({any_strike})?({any_month}|/{any_strike}{any_month}).*", f".*/{name}{any_month}"]
    if not (outright := _OUTRIGHT.fullmatch(name)):
        return []
    contract, strike, month = (outright[part] or "" for part in ("contract", "strike", "month"))
    forms = [
        f"{name}([/:-].*)?",
        f"{contract}{strike}{any_month}[/:-]{month}",
        f".{{3}}{strike}{any_month}/{contract}{month}",
    ]
    if strike:
        forms += [
            f"{contract}{strike}/{any_strike}{month}",
            f"{contract}{any_strike}(/|{any_month}:){strike}{month}",
        ]
    return forms


def is_outright(text: str) -> bool:
    return bool(_OUTRIGHT.fullmatch(text))


def is_option(typed: str) -> bool:
    return bool((outright := _OUTRIGHT.fullmatch(parse(typed).legs[0])) and outright["strike"])


def join(first: str, second: str, combination: int) -> str:
    """The text of a spread that a report names by number."""
    one, two = _OUTRIGHT.fullmatch(first), _OUTRIGHT.fullmatch(second)
    if one and two:
        match combination:
            case Combination.PRICE_SPREAD:
                return f"{first[:-2]}/{second[-7:]}"
            case Combination.TIME_SPREAD:
                return (
                    f"{first}/{'' if one['contract'] == two['contract'] else two['contract']}{two['month']}"
                )
            case Combination.STRADDLE:
                return f"{first}:{two['month']}"
            case Combination.STRANGLE:
                return f"{first}:{second[-7:]}"
            case Combination.CONVERSION:
                return f"{first}-{two['month']}"
    return ""


def scale(price: Decimal, decimals: int) -> int:
    """The price as the wire carries it. It is never rounded."""
    most = min(Decimal(MAX_PRICE), Decimal(MAX_WIRE_PRICE).scaleb(-decimals))
    if not price.is_finite() or price.copy_abs() > most:
        raise Unfit(Text("A price is at most %(most)s either side of zero.", most=str(most)))
    rounded = price.quantize(Decimal(1).scaleb(-decimals))
    if rounded != price:
        raise Unfit(Text("This product's prices have at most %(count)s decimals.", count=decimals))
    return int(rounded.scaleb(decimals))


def check_digit(broker: str, first_six: str) -> int:
    digits = broker[1:4] + broker[6] + first_six
    return -sum(int(digit) * weight for digit, weight in zip(digits, ACCOUNT_WEIGHTS, strict=True)) % 10


def account_number(broker: str, typed: str) -> int:
    digits = unicodedata.normalize("NFKC", typed).strip().replace("-", "")
    if not re.fullmatch(r"[0-9]{1,7}", digits):
        raise Unfit(Text("An account has seven digits, the last of them its check digit."))
    digits = digits.zfill(7)
    # The spec's formula has no value for a letter, so such a broker's accounts are left to the exchange.
    if (broker[1:4] + broker[6]).isdecimal() and check_digit(broker, digits[:6]) != int(digits[6]):
        raise Unfit(
            Text(
                "Account %(account)s fails its check digit for broker %(broker)s.",
                account=digits,
                broker=broker,
            )
        )
    return int(digits)
