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

NAMES = {"django", "encryption", "old_encryption"}


def in_use() -> dict[str, str]:
    """Read afresh, and not from the settings, in case they were rotated as this command started."""
    folder, given = DataFolder.from_environment(), os.environ.get
    old = [*given("TWLINK_OLD_ENCRYPTION_KEYS", "").split(","), *folder.secret("old_encryption").split()]
    return {
        "django": given("TWLINK_SECRET_KEY") or folder.secret("django"),
        "encryption": given("TWLINK_ENCRYPTION_KEY") or folder.secret("encryption"),
        "old_encryption": " ".join(old).strip(),
    }


def check_environment(keys: dict[str, str]) -> None:
    if os.environ.get("TWLINK_ENCRYPTION_KEY") not in (None, "", keys["encryption"]):
        raise Conflict(
            Text(
                "TWLINK_ENCRYPTION_KEY is not the backup's key, so its passwords would not open. "
                "Unset it, and the backup's key is put in secrets.json."
            )
        )


@contextmanager
def in_settings(keys: dict[str, str]) -> Iterator[None]:
    """So that a migration can read the backup's passwords, and encrypts new ones under its key."""
    before = settings.ENCRYPTION_KEY, settings.OLD_ENCRYPTION_KEYS
    settings.ENCRYPTION_KEY, settings.OLD_ENCRYPTION_KEYS = keys["encryption"], keys["old_encryption"].split()
    try:
        yield
    finally:
        settings.ENCRYPTION_KEY, settings.OLD_ENCRYPTION_KEYS = before


@contextmanager
def installed(folder: DataFolder, keys: dict[str, str]) -> Iterator[None]:
    """Undone if the block fails. The old keys are kept beside the new, in case it is killed instead."""
    before = (folder.path / SECRETS).read_text()
    if any(folder.secret(name) != key for name, key in keys.items()):
        folder.write_private(f"secrets-before-{timezone.localtime():%Y%m%d-%H%M%S-%f}.json", before)
        folder.write_private(SECRETS, json.dumps(json.loads(before) | keys, indent=2))
    try:
        yield
    except BaseException:
        folder.write_private(SECRETS, before)
        raise
