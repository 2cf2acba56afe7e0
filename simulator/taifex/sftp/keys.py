"""Host keys: making them, and keeping them from one run to the next."""

import io
import json
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from paramiko import Ed25519Key, PKey, SSHException

from simulator.files import write_private_json

SERVERS = 2
HALVES = ("day", "night")


def generate() -> PKey:
    return _read(_new_text())


def public_text(key: PKey) -> str:
    return f"{key.get_name()} {key.get_base64()}"


def kept_in(path: Path) -> dict[str, list[PKey]]:
    """Each server's key, for "day" and for "night". The file is made if it is missing."""
    if not path.exists():
        write_private_json(path, {half: [_new_text() for _ in range(SERVERS)] for half in HALVES})
    try:
        texts = json.loads(path.read_bytes())
        return {half: [_read(texts[half][server]) for server in range(SERVERS)] for half in HALVES}
    except (ValueError, LookupError, TypeError, SSHException) as error:
        raise ValueError(f"{path} is damaged; delete it to make new host keys.") from error


def _new_text() -> str:
    return (
        Ed25519PrivateKey.generate()
        .private_bytes(Encoding.PEM, PrivateFormat.OpenSSH, NoEncryption())
        .decode()
    )


def _read(text: str) -> PKey:
    return Ed25519Key(file_obj=io.StringIO(text))
