"""Writes the simulator's own files."""

import json
import os
import tempfile
from pathlib import Path


def write_private_json(path: Path, content: object) -> None:
    """Replace `path` in one step, so that nobody reads half of it. mkstemp gives it mode 0600."""
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w") as file:
            file.write(json.dumps(content))
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
