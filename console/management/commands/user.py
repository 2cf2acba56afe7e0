from argparse import ArgumentParser, BooleanOptionalAction
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.translation import gettext as _

from console.access import Role, command_line
from console.accounts import new_password
from console.errors import Invalid, NotFound
from console.management.base import DatabaseCommand
from console.models import AuditEntry, User
from protocols.text import Text

SETTINGS = {"role": "role", "kill_switch": "may_kill", "active": "is_active"}


class Command(DatabaseCommand):
    help = _("Creates or changes people's accounts.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        create = actions.add_parser("create", help=_("add a user, and print their password"))
        change = actions.add_parser("change", help=_("change what a user may do"))
        reset = actions.add_parser("reset", help=_("print a new password for a user"))
        for action in (create, change, reset):
            action.add_argument("name")
        for action in (create, change):
            action.add_argument("--role", required=action is create, choices=Role.values)
            action.add_argument(
                "--kill-switch", action=BooleanOptionalAction, help=_("also grant the kill switch")
            )
        change.add_argument("--active", action=BooleanOptionalAction, help=_("allow logins"))

    @transaction.atomic
    def handle(self, *args: Any, action: str, name: str, **options: Any) -> str:
        user = User(username=name) if action == "create" else User.objects.filter(username=name).first()
        if user is None:
            raise NotFound(Text("No user is named %(name)s.", name=name))
        given = {option: options[option] for option in SETTINGS if options.get(option) is not None}
        for option, value in given.items():
            setattr(user, SETTINGS[option], value)
        password = "" if action == "change" else new_password()
        if password:
            user.set_password(password)
        try:
            user.full_clean()
        except ValidationError as error:
            raise Invalid(
                Text("%(name)s: %(problem)s", name=name, problem=" ".join(error.messages))
            ) from error
        user.save()
        AuditEntry.record(command_line().name, f"user.{action}", name, **given)
        return password or _("Applied.")
