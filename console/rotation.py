"""Moving everything that is encrypted to a new key.

Old keys are kept beside the new one and the data moves in one transaction, so an interruption loses nothing.
"""

import json
import os
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from cryptography.fernet import Fernet, InvalidToken
from django.apps import apps
from django.conf import settings
from django.db import models
from django.db.models.functions import Now

from console import secrets
from console.access import Actor
from console.errors import Conflict
from console.launcher.folder import DataFolder
from console.locks import alone_in_transaction
from console.models import AuditEntry, Worker
from protocols.text import Text

# How every Fernet token begins, and the length of the shortest.
TOKEN_START, SHORTEST_TOKEN = "gAAAAA", 100
# In secrets.json, with spaces between them.
OLD = "old_encryption"


class Rotation:
    def __init__(self) -> None:
        self.moved: Counter[str] = Counter()
        self.unreadable: list[str] = []

    def move(self, token: str, kind: str, pk: object) -> str:
        """The same secret under the present key; or the token as it is, if no key opens it."""
        try:
            token = secrets.cipher().rotate(token).decode()
        except (InvalidToken, ValueError):
            self.unreadable.append(f"{kind} #{pk}")
        else:
            self.moved[kind] += 1
        return token


def new_key() -> str:
    return Fernet.generate_key().decode()


def rotate(folder: DataFolder, actor: Actor, *, forget_old: bool = False) -> Rotation:
    in_folder = not os.environ.get("TWLINK_ENCRYPTION_KEY")
    if not (in_folder or settings.OLD_ENCRYPTION_KEYS):
        raise Conflict(
            Text(
                "The key comes from the environment. Move it to TWLINK_OLD_ENCRYPTION_KEYS, "
                "set TWLINK_ENCRYPTION_KEY to a new one from `twlink key generate`, and run this again."
            )
        )
    secrets.cipher()  # a malformed key is refused before anything changes
    running = Conflict(
        Text("twlink is running, and would not know the new key. Stop it on every host first.")
    )
    if not (lock := folder.lock_instance()):
        raise running
    with lock:
        with alone_in_transaction("key rotation"):
            # A job worker does not delete its row when it stops, so it looks alive for a while afterwards.
            if Worker.objects.filter(expected_by__gt=Now()).exclude(queue="jobs").exists():
                raise running
            if in_folder:
                _store_keys(folder, new_key(), [folder.secret("encryption"), *folder.secret(OLD).split()])
            rotation = _move_everything()
            AuditEntry.record(
                actor.name, "key.rotate", moved=rotation.moved.total(), unreadable=len(rotation.unreadable)
            )
        if in_folder and forget_old and not rotation.unreadable:
            _store_keys(folder, settings.ENCRYPTION_KEY, [])
    return rotation


def _store_keys(folder: DataFolder, key: str, old: list[str]) -> None:
    stored = json.loads((folder.path / "secrets.json").read_text())
    folder.write_private(
        "secrets.json", json.dumps(stored | {"encryption": key, OLD: " ".join(old)}, indent=2)
    )
    # The rename must outlive a power cut before any row depends on it.
    directory = os.open(folder.path, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)
    settings.OLD_ENCRYPTION_KEYS = [*old, *settings.OLD_ENCRYPTION_KEYS]
    settings.ENCRYPTION_KEY = key


def _move_everything() -> Rotation:
    rotation = Rotation()
    for model, column in _text_columns():
        rows = model._base_manager.filter(**{f"{column}__startswith": TOKEN_START})
        for pk, token in rows.select_for_update().values_list("pk", column).iterator():
            if column.startswith("encrypted") or _opens(token):
                moved = rotation.move(token, f"{model._meta.label}.{column}", pk)
                rows.filter(pk=pk).update(**{column: moved})
    # An app whose secrets are not single column values re-encrypts them in its own `rotation` module.
    for app in apps.get_app_configs():
        if app.name.endswith("_app") and find_spec(f"{app.name}.rotation"):
            import_module(f"{app.name}.rotation").move_secrets(rotation)
    return rotation


def _text_columns() -> Iterator[tuple[Any, str]]:
    """Every column with room for a token, so that none is missed for its name."""
    for model in apps.get_models():
        if model is not AuditEntry:
            for field in model._meta.local_concrete_fields:
                is_text = isinstance(field, models.TextField | models.CharField)
                if is_text and (field.max_length or SHORTEST_TOKEN) >= SHORTEST_TOKEN:
                    yield model, field.name


def _opens(token: str) -> bool:
    try:
        secrets.decrypt(token)
    except secrets.Undecryptable:
        return False
    return True
