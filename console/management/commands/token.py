from argparse import ArgumentParser
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _

from console import account_lists
from console.access import Role, command_line
from console.accounts import tokens
from console.errors import Invalid, NotFound
from console.management.base import DatabaseCommand
from console.models import ApiToken
from protocols.text import Text


class Command(DatabaseCommand):
    help = _("Creates, lists or revokes API tokens.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        create = actions.add_parser("create", help=_("print a new token; it cannot be shown again"))
        create.add_argument("name")
        create.add_argument("--role", required=True, choices=Role.values)
        create.add_argument("--kill-switch", action="store_true", help=_("also grant the kill switch"))
        create.add_argument("--risk", action="store_true", help=_("also grant the risk permission"))
        create.add_argument(
            "--line", action="append", default=[], help=_("limit a trader to this line; may be repeated")
        )
        create.add_argument(
            "--account", action="append", default=[], help=_("limit it to this account; may be repeated")
        )
        create.add_argument("--no-forced-close", action="store_true", help=_("May not send forced_close"))
        create.add_argument("--days", type=int, help=_("let it expire after this many days"))
        actions.add_parser("list", help=_("print each token's name, role, expiry and lines"))
        revoke = actions.add_parser("revoke", help=_("end every token of this name"))
        revoke.add_argument("name")
        revoke.add_argument(
            "--cancel-orders", action="store_true", help=_("also cancel its unfinished orders")
        )

    def handle(self, *args: Any, action: str, name: str = "", **options: Any) -> str:
        if action == "list":
            return "\n".join(map(_describe, ApiToken.objects.order_by("name", "id")))
        if action == "create":
            terms = {"kill_switch": options["kill_switch"], "lines": options["line"], "days": options["days"]}
            if options["account"] and not account_lists.read(options["account"]):
                raise Invalid(Text("%(field)s is missing.", field="--account"))
            terms |= {"accounts": options["account"], "forced_close": not options["no_forced_close"]}
            return tokens.create(name, options["role"], command_line(), risk=options["risk"], **terms)
        return _revoke(name, cancels_orders=options.get("cancel_orders", False))


def _revoke(name: str, *, cancels_orders: bool) -> str:
    tokens.check_name(name)
    was_found = tokens.revoke(ApiToken.objects.filter(name=name), command_line())
    count = tokens.count_orders()[name]
    # The orders of one that was revoked earlier can still be cancelled.
    if not (was_found or (cancels_orders and count)):
        raise NotFound(Text("No token is named %(name)s.", name=name))
    lines = [_("Revoked.")]
    if cancels_orders:
        text = _("Orders being cancelled: %(count)s. Watch them at %(page)s")
        lines += [text % {"count": n, "page": page} for n, page in tokens.cancel_orders(name, command_line())]
    elif count:
        text = _("Its orders still open: %(count)s. To cancel them, run this again with --cancel-orders.")
        lines.append(text % {"count": count})
    return "\n".join(lines)


def _describe(token: ApiToken) -> str:
    role = token.role + "+kill-switch" * token.may_kill + "+risk" * token.may_set_risk
    expiry = f"{timezone.localtime(token.expires_at):%Y-%m-%d %H:%M}" if token.expires_at else "-"
    limits = [", ".join(token.accounts), "" if token.may_force_close else "no-forced-close"]
    return "\t".join([token.name, role, expiry, ", ".join(token.lines) or "*", *filter(None, limits)])
