from collections.abc import Iterator

from django.urls import reverse
from django.utils import timezone

from console import secrets
from console.access import Permission
from console.models import ApiToken
from files_app.models import Account, PasswordChange
from files_app.models.sftp import WARN_AHEAD
from files_app.sockets import passwords
from operations_app.preopen.results import Finding, fail, passed, warn
from operations_app.preopen.scope import Scope
from protocols.text import Text


def usable(scope: Scope) -> Iterator[Finding]:
    accounts = list(Account.objects.filter(enabled=True))
    problems = [*_unreadable(scope, accounts), *_expiring(accounts), *_unsettled(), *_tokens(scope)]
    yield from problems
    if not problems and (scope.lines or accounts):
        yield passed(Text("Every stored password opens, and nothing expires within 14 days."))


def _unreadable(scope: Scope, accounts: list[Account]) -> Iterator[Finding]:
    """Find secrets that cannot be decrypted.

    A live line hides a wrong encryption key until its next logon.
    """
    stored = [
        (view.line.name, view.line.get_absolute_url(), view.line.encrypted_password) for view in scope.lines
    ]
    stored += [
        (each.name, each.get_absolute_url(), each.encrypted_private_key or each.encrypted_password)
        for each in accounts
    ]
    for name, url, encrypted in stored:
        try:
            secrets.decrypt(encrypted)
        except secrets.Undecryptable as error:
            yield fail(name, error.text, url)


def _expiring(accounts: list[Account]) -> Iterator[Finding]:
    for account in accounts:
        if text := account.expiry_warning:
            has_expired = account.credentials_expire < timezone.localdate()
            yield (fail if has_expired else warn)(account.name, text, account.get_absolute_url())


def _unsettled() -> Iterator[Finding]:
    for change in passwords.unsettled():
        text = Text("A change of its password is not settled, so the next logon may fail. Settle it.")
        is_in_doubt = change.state == PasswordChange.State.IN_DOUBT
        yield (fail if is_in_doubt else warn)(change.line.name, text, reverse("sockets"))


def _tokens(scope: Scope) -> Iterator[Finding]:
    """Find API tokens that expire soon, or expired lately.

    One that expired long ago is evidently not needed.
    """
    for token in ApiToken.objects.filter(expires_at__range=(scope.now - WARN_AHEAD, scope.now + WARN_AHEAD)):
        name, time = token.name, f"{timezone.localtime(token.expires_at):%Y-%m-%d %H:%M}"
        if token.has_expired:
            text = Text(
                "The API token %(name)s expired at %(time)s. Issue a new one, or revoke it.",
                name=name,
                time=time,
            )
        else:
            text = Text(
                "The API token %(name)s expires at %(time)s. Issue a new one, or revoke it.",
                name=name,
                time=time,
            )
        stops_orders = token.has_expired and Permission.TRADE in token.granted
        yield (fail if stops_orders else warn)("", text, reverse("tokens"))
