"""A person's authenticator app. django-otp's own TOTP device would keep the seed in clear."""

import base64
import hashlib
import secrets

from django.db import models
from django_otp.models import Device, ThrottlingMixin
from django_otp.oath import TOTP

from console.secrets import decrypt

DIGITS = 6
# A phone's clock may be this many 30-second steps away from ours.
TOLERANCE = 1
RECOVERY_CODES = 8


class Authenticator(ThrottlingMixin, Device):  # type: ignore[misc]
    user = models.OneToOneField("console.User", models.CASCADE, related_name="authenticator")
    # In base 32.
    encrypted_seed = models.TextField()
    # The time step of the last accepted code. Codes of this step or earlier are refused.
    last_step = models.BigIntegerField(default=-1)
    recovery_digests = models.JSONField(default=list)

    def get_throttle_factor(self) -> int:
        return 1

    def verify_token(self, token: str) -> bool:
        """Accept the app's code or a recovery code, each only once. The caller holds the row's lock."""
        if not self.verify_is_allowed()[0]:
            return False
        # Recovery codes first: they work even when the encryption key is lost.
        if self._take_recovery_code(token) or self.take_code(token):
            self.throttle_reset(commit=False)
            self.save()
            return True
        self.throttle_increment()
        return False

    def take_code(self, code: str) -> bool:
        if not (len(code) == DIGITS and code.isdecimal()):
            return False
        totp = TOTP(base64.b32decode(decrypt(self.encrypted_seed)), digits=DIGITS)
        if not totp.verify(int(code), TOLERANCE, self.last_step + 1):
            return False
        self.last_step = totp.t()
        return True

    def new_recovery_codes(self) -> list[str]:
        codes = ["-".join(secrets.token_hex(2) for _ in range(5)) for _ in range(RECOVERY_CODES)]
        self.recovery_digests = [_digest(code) for code in codes]
        return codes

    def _take_recovery_code(self, code: str) -> bool:
        if is_known := _digest(code) in self.recovery_digests:
            self.recovery_digests.remove(_digest(code))
        return is_known


def _digest(code: str) -> str:
    """A code is 80 random bits, so a fast hash is enough."""
    return hashlib.sha256(code.replace("-", "").lower().encode(errors="replace")).hexdigest()
