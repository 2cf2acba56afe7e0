"""The checks, in the order of a morning."""

import logging
from collections.abc import Callable, Iterable
from typing import NamedTuple

from django.db import InterfaceError, OperationalError
from django.urls import reverse

from operations_app.preopen.checks import (
    assignments,
    clocks,
    credentials,
    dns,
    feeds,
    files,
    limits,
    lines,
    machines,
    market_calendar,
    socket_hours,
)
from operations_app.preopen.results import Finding, Outcome, Report, Result, fail, not_applicable
from operations_app.preopen.scope import Scope
from protocols.text import Text

MOST_FINDINGS = 50

logger = logging.getLogger(__name__)


class Check(NamedTuple):
    title: Text
    # It must yield a finding to pass. With no findings, the check is not applicable.
    look: Callable[[Scope], Iterable[Finding]]


CHECKS = {
    "files": Check(Text("Today's files"), files.todays_files),
    "dns": Check(Text("DNS"), dns.names),
    "assignments": Check(Text("Assignments"), assignments.against_the_exchange),
    "lines": Check(Text("Lines"), lines.live),
    "investor_flags": Check(Text("Investor flags"), lines.investor_flags),
    "socket_hours": Check(Text("Socket hours"), socket_hours.cover_the_day),
    "calendar": Check(Text("Market calendar"), market_calendar.covers_the_year),
    "feeds": Check(Text("Feeds"), feeds.flowing),
    "clocks": Check(Text("Clocks"), clocks.skew),
    "credentials": Check(Text("Credentials"), credentials.usable),
    "lock_outs": Check(Text("Lock-out budgets"), lines.budgets),
    "kill_switches": Check(Text("Kill switches"), lines.kill_switches),
    "limits": Check(Text("Limits"), limits.in_place),
    "standby": Check(Text("Standby worker"), machines.standby),
    "blotter": Check(Text("Blotter worker"), machines.blotter),
    "jobs": Check(Text("Job worker"), machines.jobs),
    "alerts": Check(Text("Alerts"), machines.alerts),
    "disk": Check(Text("Disk space"), machines.disk),
}


def run() -> Report:
    scope = Scope()
    return Report(
        [Result(name, check.title, _findings(name, check, scope)) for name, check in CHECKS.items()]
    )


def _findings(name: str, check: Check, scope: Scope) -> list[Finding]:
    try:
        found = sorted(check.look(scope), key=lambda finding: finding.outcome.rank)
    except (OperationalError, InterfaceError):
        raise
    except Exception as error:
        logger.exception("The %s check failed", name)
        text = Text(
            "The check itself failed, with %(error)s. Check this by hand; the cause is in twlink's log.",
            error=type(error).__name__,
        )
        return [fail("", text, reverse("dashboard"))]
    notes = [finding for finding in found if finding.outcome == Outcome.NOT_APPLICABLE]
    if (more := len(found) - len(notes) - MOST_FINDINGS) > 0:
        rest = found[MOST_FINDINGS]._replace(subject="", text=Text("And %(count)s more.", count=more))
        return [*found[:MOST_FINDINGS], rest, *notes]
    return found or [not_applicable(Text("Nothing of this kind is in use now."))]
