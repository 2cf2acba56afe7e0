"""Encryption at rest. The key lives outside the database, so a dump alone gives nothing away."""

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.conf import settings

from protocols.text import Text, TextError


class Undecryptable(TextError):
    pass


def cipher() -> MultiFernet:
    """Encrypts with the present key, and decrypts with that or an old one."""
    try:
        return MultiFernet([Fernet(key) for key in (settings.ENCRYPTION_KEY, *settings.OLD_ENCRYPTION_KEYS)])
    except ValueError:
        raise Undecryptable(
            Text("An encryption key is malformed. `twlink key generate` prints a good one.")
        ) from None


def encrypt(secret: str) -> str:
    return cipher().encrypt(secret.encode()).decode()


def decrypt(token: str) -> str:
    try:
        return cipher().decrypt(token).decode()
    except (InvalidToken, ValueError) as error:
        text = Text(
            "The stored password does not open with this encryption key. Restore the key or enter it again."
        )
        raise Undecryptable(text) from error
