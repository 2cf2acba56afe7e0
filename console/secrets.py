"""Encryption at rest. The key lives outside the database, so a dump alone gives nothing away."""

from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings

from protocols.text import Text, TextError


class Undecryptable(TextError):
    pass


def encrypt(secret: str) -> str:
    return Fernet(settings.ENCRYPTION_KEY).encrypt(secret.encode()).decode()


def decrypt(token: str) -> str:
    try:
        return Fernet(settings.ENCRYPTION_KEY).decrypt(token).decode()
    except (InvalidToken, ValueError) as error:
        text = Text(
            "The stored password does not open with this encryption key. Restore the key or enter it again."
        )
        raise Undecryptable(text) from error
