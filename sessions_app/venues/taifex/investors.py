"""The codes of investor_flag. The spec does not list them; docs/conformance.md gives their source."""

from django.utils.translation import gettext

from protocols.text import Text

_MANAGED, _INSIDER = Text("Managed futures"), Text("Insider of a futures or introducing broker")
_MAINLAND, _OFFSHORE = Text("Mainland investor"), Text("Other offshore account")
MEANINGS = {
    "0": Text("Domestic company"),
    "1": Text("Domestic individual"),
    "2": Text("Futures dealer's own account"),
    "4": Text("Error account"),
    "5": Text("Clearing member's position handling"),
    "6": Text("Clearing member's default handling"),
    "8": Text("Market maker"),
    "9": Text("Closed account"),
    "A": Text("Foreign institution, offshore"),
    "B": Text("Foreign institution, onshore"),
    "D": Text("Bank"),
    "H": Text("Securities firm"),
    "I": Text("Foreign individual, onshore"),
    "J": Text("Foreign individual, offshore"),
    "K": Text("Dedicated futures broker"),
    "L": Text("Government fund"),
    "M": Text("Insurer"),
    "N": Text("Futures trust fund"),
    "O": Text("Discretionary, for a company"),
    "P": Text("Discretionary, for an individual"),
    "Y": Text("Futures broker's backup account"),
    "Z": Text("Futures broker's assisted account"),
    "a": Text("Hedge account of an offshore foreign institution"),
    "b": Text("Hedge account of an onshore foreign institution"),
    "c": Text("Hedge account of an offshore futures broker"),
    "d": Text("Hedge account of a domestic company"),
    "f": Text("Offshore futures broker's omnibus account"),
    **dict.fromkeys("37W", _INSIDER),
    **dict.fromkeys("EG", Text("Trust's non-futures fund")),
    **dict.fromkeys("CQRqr", _MANAGED),
    **dict.fromkeys("STUV", _MAINLAND),
    **dict.fromkeys("Fopt", _OFFSHORE),
}


def choices() -> list[tuple[str, str]]:
    return [(code, f"{code} · {MEANINGS[code].render(gettext)}") for code in sorted(MEANINGS)]
