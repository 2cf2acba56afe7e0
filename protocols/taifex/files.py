"""The record layouts that twlink ships."""

import tomllib
from importlib.resources import files
from typing import Any

from protocols.records import Layout

DEFINITIONS: dict[str, dict[str, Any]] = {
    entry["code"]: entry for entry in tomllib.loads((files(__package__) / "files.toml").read_text())["layout"]
}
LAYOUTS = {code: Layout.parse(entry["fields"]) for code, entry in DEFINITIONS.items()}
