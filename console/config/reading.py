"""Reads a TOML file as people really save it."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from console.errors import Invalid
from console.inputs import decode_text
from protocols.text import Text

MAX_BYTES = 10 * 1024 * 1024


def parse(raw: bytes) -> dict[str, Any]:
    # Chinese input methods and web pages leave spaces that TOML does not know.
    text = re.sub("[\u3000\u00a0]", " ", decode_text(raw))
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = Text('Text goes in straight quotes, and so does a number with a leading zero: "0123".')
        raise Invalid(
            Text("The file is not valid TOML: %(error)s. %(hint)s", error=str(error), hint=hint)
        ) from None
    except (RecursionError, ValueError):
        raise Invalid(Text("The file is nested too deeply, or holds a number that is too long.")) from None
    return {
        key: [_fold_keys(row) if isinstance(row, dict) else row for row in rows]
        if isinstance(rows, list)
        else rows
        for key, rows in _fold_keys(document).items()
    }


def looks_like_toml(raw: bytes) -> bool:
    """Whether the text has a section heading, starts with a setting, or holds only comments."""
    lines = [line for each in decode_text(raw).split("\n") if (line := each.strip()) and line[0] != "#"]
    if not lines or re.match(r"(?!sep=)[\w.]+\s*=", lines[0], re.IGNORECASE):
        return True
    return any(re.match(r"\[\[|\[[a-z_.]+\]$", line) for line in lines)


def place_files(document: dict[str, Any], folder: Path) -> None:
    """Resolve each `_file` key that names a file in `folder`, where the configuration file is."""
    for rows in document.values():
        for row in rows if isinstance(rows, list) else ():
            for key, value in row.items() if isinstance(row, dict) else ():
                with suppress(OSError, TypeError):
                    if key.endswith("_file") and (folder / value).is_file():
                        row[key] = str(folder / value)


def _fold_keys(table: dict[str, Any]) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for key, value in table.items():
        if (name := key.strip().lower()) in folded:
            raise Invalid(Text("%(key)s is given twice, in different letter case.", key=name))
        folded[name] = value
    return folded
