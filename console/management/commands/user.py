from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Iterable
from typing import Any

from django.utils.translation import gettext as _

from console import account_lists
from console.access import Role, command_line
from console.accounts import policy, throttle, users
from console.accounts.users import SETTINGS
from console.errors import Invalid
from console.management.base import DatabaseCommand
from console.models import User
from protocols.text import Text

RULES = ("require_totp", "second_approver")


class Command(DatabaseCommand):
    help = _("Creates or changes people's accounts.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        create = actions.add_parser("create", help=_("add a user, and print their password"))
        change = actions.add_parser("change", help=_("change what a user may do"))
        reset = actions.add_parser("reset", help=_("print a new password for a user"))
        reset_totp = actions.add_parser("reset-totp", help=_("remove a user's authenticator"))
        unlock = actions.add_parser("unlock", help=_("forget a user's failed logins"))
        for action in (create, change, reset, reset_totp, unlock):
            action.add_argument("name")
        for action in (create, change):
            action.add_argument("--role", required=action is create, choices=Role.values)
            action.add_argument(
                "--kill-switch", action=BooleanOptionalAction, help=_("also grant the kill switch")
            )
            action.add_argument(
                "--risk", action=BooleanOptionalAction, help=_("also grant the risk permission")
            )
            action.add_argument("--forced-close", action=BooleanOptionalAction, help=_("allow forced_close"))
            accounts = action.add_mutually_exclusive_group()
            accounts.add_argument(
                "--account", action="append", help=_("limit it to this account; may be repeated")
            )
            accounts.add_argument(
                "--all-accounts",
                dest="accounts",
                action="store_const",
                const=[],
                help=_("allow every account"),
            )
        change.add_argument("--active", action=BooleanOptionalAction, help=_("allow logins"))
        actions.add_parser("list", help=_("print each user's name, role and state"))
        rules = actions.add_parser("policy", help=_("print or change the site's rules"))
        rules.add_argument(
            "--require-totp",
            action=BooleanOptionalAction,
            help=_("Everyone needs an authenticator to log in"),
        )
        rules.add_argument(
            "--second-approver",
            action=BooleanOptionalAction,
            help=_("Releasing a kill switch needs a second person"),
        )

    def handle(self, *args: Any, action: str, name: str = "", **options: Any) -> str:
        actor = command_line()
        if options.get("account"):
            options["accounts"] = account_lists.read(options["account"])
            if not options["accounts"]:
                raise Invalid(Text("%(field)s is missing.", field="--account"))
        match action:
            case "create":
                return users.create(name, actor, **_given(options, SETTINGS))
            case "reset":
                return users.reset_password(name, actor)
            case "list":
                locked = throttle.locked_names()
                return "\n".join(_describe(user, locked) for user in User.objects.order_by("username"))
            case "policy":
                rules = policy.change(actor, **_given(options, RULES))
                return "\n".join(f"{rule} = {str(getattr(rules, rule)).lower()}" for rule in RULES)
            case "change":
                users.change(name, actor, **_given(options, SETTINGS))
            case "reset-totp":
                users.reset_authenticator(name, actor)
            case "unlock":
                throttle.unlock(name, actor)
        return _("Applied.")


def _given(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if options.get(name) is not None}


def _describe(user: User, locked: set[str]) -> str:
    marks = {
        "kill-switch": user.may_kill,
        "risk": user.may_set_risk,
        "no-forced-close": not user.may_force_close,
        ", ".join(user.accounts): bool(user.accounts),
        "totp": user.has_authenticator,
        "locked": user.username in locked,
        "disabled": not user.is_active,
    }
    return "\t".join([user.username, user.role, *(mark for mark, applies in marks.items() if applies)])
