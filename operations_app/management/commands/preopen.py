import json
import sys
from argparse import ArgumentParser
from typing import Any

from django.core.serializers.json import DjangoJSONEncoder
from django.utils import timezone
from django.utils.translation import gettext as _

from console.management.base import DatabaseCommand
from operations_app.api import present_report
from operations_app.preopen import checklist
from operations_app.preopen.results import Outcome, Report

# 2 is argparse's, for a mistake in the arguments.
NOT_READY, NOTHING_DUE = 1, 3


class Command(DatabaseCommand):
    help = _("Checks whether we can trade. Exits with 0 if so, 1 if not, and 3 if no order line is due.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--strict", action="store_true", help=_("count a warning as a failure"))
        parser.add_argument("--json", action="store_true", dest="as_json", help=_("print what the API gives"))

    def handle(self, *args: Any, strict: bool, as_json: bool, **options: Any) -> None:
        report = checklist.run()
        if as_json:
            answer = present_report(report, timezone.now())
            self.stdout.write(json.dumps(answer, cls=DjangoJSONEncoder, ensure_ascii=False))
        else:
            self._show(report)
        if report.verdict == Outcome.NOT_APPLICABLE:
            sys.exit(NOTHING_DUE)
        if not report.is_ready or (strict and report.verdict == Outcome.WARN):
            sys.exit(NOT_READY)

    def _show(self, report: Report) -> None:
        for check in report.problems_first:
            self.stdout.write(f"[{check.outcome.label}] {check.title.render(_)}")
            for finding in check.findings:
                line = (f"{finding.subject}: " if finding.subject else "") + finding.text.render(_)
                # A venue's text must not steer the terminal.
                line = "".join(each if each.isprintable() else " " for each in line)
                self.stdout.write(f"    {line} → {finding.url}" if finding.url else f"    {line}")
        self.stdout.write(f"\n{report.headline.render(_)}")
