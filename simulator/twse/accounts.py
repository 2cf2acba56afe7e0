"""Broker codes, and the check digit of an investor's account (O-008)."""

DEALER_BRANCH, DEALER_ACCOUNT = "T", "0000000"
_WEIGHTS = (1, 3, 7, 1, 1, 3, 7, 1, 3, 7)


def same_firm(first: str, second: str) -> bool:
    """The fourth character of a broker's code is the branch."""
    return first[:3] == second[:3]


def with_check_digit(broker: str, number: str) -> str:
    """The seven-digit account that starts with these six digits."""
    total = sum(_value(each) * weight for each, weight in zip(broker + number, _WEIGHTS, strict=True))
    return f"{number}{-total % 10}"


def is_dealers_own(broker: str, account: str) -> bool:
    return broker[3] == DEALER_BRANCH and account == DEALER_ACCOUNT


def is_valid(broker: str, account: str) -> bool:
    return is_dealers_own(broker, account) or account == with_check_digit(broker, account[:6])


def _value(character: str) -> int:
    if character.isdigit():
        return int(character)
    return ord(character) - ord("A") if character.isupper() else ord(character) - ord("a") + 1
