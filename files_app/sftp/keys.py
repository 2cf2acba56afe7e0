"""SSH keys, as people have them in files."""

import base64
import hashlib
import io
from contextlib import suppress
from itertools import pairwise

import paramiko

from protocols.text import Text, TextError

PRIVATE_KEY_KINDS = (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey)


class BadKey(TextError):
    pass


def private_key(text: str, passphrase: str = "") -> paramiko.PKey:
    for kind in PRIVATE_KEY_KINDS:
        with suppress(paramiko.SSHException, ValueError, IndexError, TypeError):
            return kind.from_private_key(io.StringIO(text), passphrase or None)
    raise BadKey(Text("This is not an OpenSSH or PEM private key, or password is not its passphrase."))


def public_key(line: str) -> str:
    """`type base64`, from a line of a .pub or known_hosts file."""
    for kind, encoded in pairwise(line.split()):
        with suppress(ValueError):
            if base64.b64decode(encoded, validate=True)[4:].startswith(kind.encode()):
                return f"{kind} {encoded}"
    raise BadKey(Text('A host key is like "ssh-ed25519 AAAA...".'))


def fingerprint(key: str) -> str:
    """As `ssh-keygen -l` prints it."""
    kind, encoded = key.split()
    digest = base64.b64encode(hashlib.sha256(base64.b64decode(encoded)).digest())
    return f"{kind} SHA256:{digest.decode().rstrip('=')}"
