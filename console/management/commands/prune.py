from typing import Any

from django.utils.translation import gettext as _

from console import retention
from console.access import command_line
from console.errors import Invalid
from console.management.base import DatabaseCommand
from protocols.text import Text


class Command(DatabaseCommand):
    help = _("Drops old days now, as the job worker does by itself.")

    def handle(self, *args: Any, **options: Any) -> str:
        if (policy := retention.Policy.from_environment()).keeps_everything:
            raise Invalid(Text("Set TWLINK_RETENTION_DAYS or TWLINK_FILE_RETENTION_DAYS first."))
        dropped = retention.run(policy, command_line().name)
        return "\n".join(f"{count:>12,} {model}" for model, count in dropped.items()) or _("Nothing to drop.")
