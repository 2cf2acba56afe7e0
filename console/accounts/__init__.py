"""The first admin, and the audit trail of logins."""

import secrets
from typing import Any

from axes.helpers import get_client_ip_address
from axes.signals import user_locked_out
from django.contrib.auth import signals

from console.access import Role
from console.launcher.folder import DataFolder
from console.models import AuditEntry, User
from protocols.text import Text

FIRST_ADMIN = "admin"
PASSWORD_FILE = "first-admin-password"


def new_password() -> str:
    return secrets.token_hex(10)


def first_login(folder: DataFolder) -> Text:
    """Create the first admin if there is no user at all, and say how to log in."""
    saved = folder.path / PASSWORD_FILE
    if not User.objects.exists():
        folder.write_private(PASSWORD_FILE, password := new_password())
        User.objects.create_user(FIRST_ADMIN, password=password, role=Role.ADMIN)
        AuditEntry.record("twlink", "user.create", FIRST_ADMIN, role=Role.ADMIN)
        return login_text(password)
    if first_password(folder):
        return Text("Log in as admin; the password is in %(path)s.", path=str(saved))
    return Text("Log in with your account. `twlink user reset admin` makes a new password.")


def first_password(folder: DataFolder) -> str:
    """The generated password, for as long as it has not been changed."""
    saved = folder.path / PASSWORD_FILE
    admin = User.objects.filter(username=FIRST_ADMIN).first()
    if saved.exists() and admin and admin.check_password(password := saved.read_text()):
        return password
    saved.unlink(missing_ok=True)
    return ""


def login_text(password: str) -> Text:
    return Text("Username: %(username)s  Password: %(password)s", username=FIRST_ADMIN, password=password)


def audit_logins() -> None:
    signals.user_logged_in.connect(_logged_in)
    signals.user_logged_out.connect(_logged_out)
    signals.user_login_failed.connect(_login_failed)
    user_locked_out.connect(_locked_out)


def _logged_in(user: User, request: Any, **kwargs: Any) -> None:
    AuditEntry.record(user.username, "login", **_address_detail(request))


def _logged_out(user: User | None, **kwargs: Any) -> None:
    if user:
        AuditEntry.record(user.username, "logout")


def _login_failed(credentials: dict[str, str], request: Any = None, **kwargs: Any) -> None:
    # Attempts during a lock-out are not audited, or anyone could fill a table that is never pruned.
    if not getattr(request, "axes_locked_out", False):
        AuditEntry.record(_known(credentials.get("username", "")), "login.failed", **_address_detail(request))


def _locked_out(request: Any, username: str, **kwargs: Any) -> None:
    if request.axes_failures_since_start:  # only the failure that begins a lock-out is counted
        AuditEntry.record(_known(username), "login.locked", **_address_detail(request))


def _known(name: str) -> str:
    """The name if a user has it, or else "?". An unknown name is often a password in the wrong box."""
    return name if User.objects.filter(username=name).exists() else "?"


def _address_detail(request: Any) -> dict[str, str]:
    address = get_client_ip_address(request) if request else None
    return {"address": address} if address else {}
