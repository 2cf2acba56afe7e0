from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand
from django.utils.translation import gettext as _
from pydantic import ValidationError

from console.access import command_line
from console.errors import Invalid, NotFound
from protocols.text import Text, TextError
from sessions_app.kill_switch.break_glass import direct, ordinary, records
from sessions_app.kill_switch.break_glass.records import MAX_WAIT, Scope, SwitchRequest
from sessions_app.kill_switch.machine import scopes
from sessions_app.kill_switch.switches import MAX_REASON
from sessions_app.models.kill_switch import SELECTIVE


class Command(BaseCommand):
    help = _("Engages the kill switch, even with the web process or the database down.")
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--scope", required=True, choices=Scope.values)
        parser.add_argument(
            "--target", default="", help=_("the line, broker code, account, sender or product")
        )
        parser.add_argument("--reason", required=True)
        parser.add_argument("--wait", type=float, default=10, help=_("seconds to wait for the exchanges"))

    def handle(self, *args: Any, scope: str, target: str, reason: str, wait: float, **options: Any) -> None:
        request = _request(Scope(scope), target.strip(), reason.strip())
        if not 0 <= wait <= MAX_WAIT:
            raise Invalid(Text("--wait must be from 0 to %(most)s.", most=MAX_WAIT))
        if not (folder := records.data_folder()).secret("django"):
            raise NotFound(
                Text("%(path)s is not twlink's data folder. Set TWLINK_DATA.", path=str(folder.path))
            )
        try:
            result = ordinary.engage(request, wait)
        except ordinary.DatabaseAway as away:
            cause = str(away) or Text("no answer.")
            self._say(
                Text("Going straight to the line workers, as the database failed: %(cause)s", cause=cause)
            )
            result = direct.engage(request, wait)
        for sentence in result.sentences:
            self._say(sentence)
        if not result.is_confirmed:
            raise TextError(Text("Not confirmed. Phone the exchange about each line that is not."))
        self._say(Text("Confirmed on every line."))

    def _say(self, text: Text) -> None:
        self.stdout.write(text.render(_).strip())
        self.stdout.flush()


def _request(scope: Scope, target: str, reason: str) -> SwitchRequest:
    if bool(target) == (scope == Scope.ALL):
        raise Invalid(Text("Give --target with every scope but all."))
    if scope in SELECTIVE:
        target = scopes.read_target(scope, target)
    try:
        return SwitchRequest(actor=command_line().name, scope=scope, target=target, reason=reason)
    except ValidationError as error:
        if error.errors()[0]["loc"] == ("reason",):
            raise Invalid(Text("Give a reason, of up to %(most)s characters.", most=MAX_REASON)) from error
        raise Invalid(Text("--target is neither a line's name nor a broker's code.")) from error
