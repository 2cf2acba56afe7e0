"""Keeps Excel from running or rewriting the text in a CSV file, in ways that reading the file undoes."""

import re

FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
# A formula, after any apostrophes, so that the apostrophe which we add can always be removed.
_FORMULA = re.compile(rf"'*[\s\u200b\ufeff]*[{re.escape(''.join(FORMULA_STARTS))}]")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
# What Excel would turn into another number, or into a date: 0050, 16 digits, 1E234, 1-2, MAR1.
_REWRITTEN = re.compile(
    rf"0\d+|\d{{12,}}|\d+(\.\d+)?e[-+]?\d+|\d{{1,4}}[-/]\d\d?|{_MONTH}[-/ ]?\d{{1,4}}|\d\d?[-/ ]?{_MONTH}",
    re.IGNORECASE,
)
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
# Control characters are shown by their pictures, but for tabs and line ends.
_PICTURES = {code: 0x2400 + code for code in range(32) if chr(code) not in "\t\n\r"}
# Past 32,767 characters, Excel carries on in a new cell, which could start with anything.
MAX_CELL_LENGTH = 32_000


def legible(text: str) -> str:
    return (text if len(text) <= MAX_CELL_LENGTH else f"{text[:MAX_CELL_LENGTH]}…").translate(_PICTURES)


def guarded(text: str, *, marks_codes: bool = True) -> str:
    """Make text safe for Excel.

    An apostrophe goes before a formula. A tab, which does not show, goes after a code like 0050.
    """
    text = legible(text)
    if _FORMULA.match(text) or text.startswith(("\t", "\r")):
        return f"'{text}"
    return f"{text}\t" if marks_codes and _REWRITTEN.fullmatch(text) else text


def unguarded(text: str) -> str:
    """Undo `guarded`'s apostrophe, and unwrap a quoted formula.

    Other programs keep leading zeros by writing `="0050"`.
    """
    if text.startswith("'") and _FORMULA.match(text):
        return text[1:]
    return found[1] if (found := _TEXT_FORMULA.fullmatch(text)) else text
