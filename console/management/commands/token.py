from argparse import ArgumentParser
from typing import Any

from django.db import transaction
from django.utils.translation import gettext as _

from console.access import Role, command_line
from console.errors import Invalid, NotFound
from console.management.base import DatabaseCommand
from console.models import ApiToken, AuditEntry
from protocols.text import Text

MAX_NAME = 64


class Command(DatabaseCommand):
    help = _("Creates or revokes API tokens.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        create = actions.add_parser("create", help=_("print a new token; it cannot be shown again"))
        create.add_argument("name")
        create.add_argument("--role", required=True, choices=Role.values)
        create.add_argument("--kill-switch", action="store_true", help=_("also grant the kill switch"))
        actions.add_parser("revoke", help=_("end every token of this name")).add_argument("name")

    @transaction.atomic
    def handle(self, *args: Any, action: str, name: str, **options: Any) -> str:
        if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME):
            raise Invalid(Text("A name has from 1 to %(most)s printable characters.", most=MAX_NAME))
        if action == "revoke":
            if not ApiToken.objects.filter(name=name).delete()[0]:
                raise NotFound(Text("No token is named %(name)s.", name=name))
            AuditEntry.record(command_line().name, "token.revoke", name)
            return _("Revoked.")
        role, may_kill = options["role"], options["kill_switch"]
        AuditEntry.record(command_line().name, "token.create", name, role=role, kill_switch=may_kill)
        return ApiToken.issue(name, role, may_kill)
