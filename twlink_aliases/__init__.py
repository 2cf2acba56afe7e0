"""Keeps released Python names working after they move. The table of them is in `table/`.

It is a package of its own, with no Django, so that `protocols` and `simulator` can use it.
"""

import sys
from pathlib import Path

from twlink_aliases.finder import AliasFinder
from twlink_aliases.names import AliasTable

TABLE_FOLDER = Path(__file__).parent / "table"


def install() -> None:
    """Adds the import hook, once. Each top-level package calls this as it is imported."""
    if not any(isinstance(finder, AliasFinder) for finder in sys.meta_path):
        sys.meta_path.insert(0, AliasFinder(AliasTable.read(TABLE_FOLDER)))
