"""The keys without which a restored database is of no use. The servers' passwords stay with their servers."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.utils import timezone

from console.errors import Conflict
from console.launcher.folder import SECRETS, DataFolder
from protocols.text import Text

NAMES = {"django", "encryption"}


def in_use() -> dict[str, str]:
    return {"django": settings.SECRET_KEY, "encryption": settings.ENCRYPTION_KEY}


def check_environment(keys: dict[str, str]) -> None:
    if os.environ.get("TWLINK_ENCRYPTION_KEY") not in (None, "", keys["encryption"]):
        raise Conflict(
            Text(
                "TWLINK_ENCRYPTION_KEY is not the backup's key, so its passwords would not open. "
                "Unset it, and the backup's key is put in secrets.json."
            )
        )


@contextmanager
def installed(folder: DataFolder, keys: dict[str, str]) -> Iterator[None]:
    """Undone if the block fails. The old keys are kept beside the new, in case it is killed instead."""
    before = (folder.path / SECRETS).read_text()
    if (after := json.loads(before) | keys) != json.loads(before):
        folder.write_private(f"secrets-before-{timezone.localtime():%Y%m%d-%H%M%S-%f}.json", before)
        folder.write_private(SECRETS, json.dumps(after, indent=2))
    try:
        yield
    except BaseException:
        folder.write_private(SECRETS, before)
        raise
