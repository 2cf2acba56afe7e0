"""The keys that a restored database needs. PostgreSQL's and Redis's passwords are not backed up."""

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
    """The present keys. They are read afresh, in case they were rotated after the settings were loaded."""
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
    """Use the backup's keys during the block, so that a migration can read and write its passwords."""
    before = settings.ENCRYPTION_KEY, settings.OLD_ENCRYPTION_KEYS
    settings.ENCRYPTION_KEY, settings.OLD_ENCRYPTION_KEYS = keys["encryption"], keys["old_encryption"].split()
    try:
        yield
    finally:
        settings.ENCRYPTION_KEY, settings.OLD_ENCRYPTION_KEYS = before


@contextmanager
def installed(folder: DataFolder, keys: dict[str, str]) -> Iterator[None]:
    """Write the keys to the data folder, and undo that if the block fails.

    A copy of the old keys is kept, in case the process is killed.
    """
    before = (folder.path / SECRETS).read_text()
    if any(folder.secret(name) != key for name, key in keys.items()):
        folder.write_private(f"secrets-before-{timezone.localtime():%Y%m%d-%H%M%S-%f}.json", before)
        folder.write_private(SECRETS, json.dumps(json.loads(before) | keys, indent=2))
    try:
        yield
    except BaseException:
        folder.write_private(SECRETS, before)
        raise
