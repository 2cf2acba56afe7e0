"""Setting up an authenticator, and checking its codes."""

import base64
import secrets
from contextlib import suppress
from urllib.parse import quote, urlencode

from axes.handlers.proxy import AxesProxyHandler
from django.contrib.auth.signals import user_login_failed
from django.db import transaction
from django.http import HttpRequest

from console.accounts.users import changing_accounts
from console.errors import Conflict, Invalid, TooMany
from console.models import AuditEntry, Authenticator, Policy, User
from console.secrets import Undecryptable, decrypt, encrypt
from protocols.text import Text

ISSUER = "twlink"
SEED_BYTES = 20
OFFERED_SEED = "offered_seed"
WRONG_CODE = Text("That code is wrong or has been used. Check your phone's clock, and try the next one.")


def offered_seed(request: HttpRequest) -> str:
    """The seed to show during set-up. It is kept in this browser's session until set-up ends."""
    with suppress(KeyError, Undecryptable):
        return decrypt(request.session[OFFERED_SEED])
    seed = base64.b32encode(secrets.token_bytes(SEED_BYTES)).decode()
    request.session[OFFERED_SEED] = encrypt(seed)
    return seed


def setup_uri(user: User, seed: str) -> str:
    return f"otpauth://totp/{ISSUER}:{quote(user.username)}?{urlencode({'secret': seed, 'issuer': ISSUER})}"


def enrol(request: HttpRequest, user: User, code: str) -> list[str]:
    """Add an authenticator, and return its recovery codes. The user's password-only logins end."""
    device = Authenticator(user=user, name=ISSUER, encrypted_seed=encrypt(offered_seed(request)))
    if not device.take_code(code):
        raise Invalid(WRONG_CODE)
    with changing_accounts():
        if Authenticator.objects.filter(user=user).exists():
            raise Conflict(Text("%(name)s already has an authenticator.", name=user.username))
        codes = device.new_recovery_codes()
        device.save()
        user.end_logins()
        AuditEntry.record(user.username, "user.add_totp", user.username)
    del request.session[OFFERED_SEED]
    return codes


def verify(request: HttpRequest, user: User, code: str) -> None:
    """Check a code, or raise a Refusal.

    A wrong code counts as a failed login. It also doubles the wait before the next, from any address.
    """
    credentials = {"username": user.username}
    if not AxesProxyHandler.is_allowed(request, credentials):
        request.axes_locked_out = True  # type: ignore[attr-defined]
        raise Invalid(WRONG_CODE)
    with transaction.atomic():
        # The lock is what stops two requests from both spending one code.
        if not (device := Authenticator.objects.select_for_update().filter(user=user).first()):
            raise Conflict(Text("%(name)s has no authenticator.", name=user.username))
        if not device.verify_is_allowed()[0]:
            raise TooMany(Text("That was too soon after a wrong code. Wait a little, or ask an admin."))
        recovery_codes = len(device.recovery_digests)
        if device.verify_token(code):
            if (left := len(device.recovery_digests)) < recovery_codes:
                AuditEntry.record(user.username, "login.recovery_code", left=left)
            return
    user_login_failed.send(__name__, credentials=credentials, request=request)
    raise Invalid(WRONG_CODE)


def remove(request: HttpRequest, user: User, code: str) -> None:
    verify(request, user, code)
    with changing_accounts():
        Authenticator.objects.filter(user=user).delete()
        AuditEntry.record(user.username, "user.remove_totp", user.username)
        if Policy.current().require_totp:
            user.end_logins()
