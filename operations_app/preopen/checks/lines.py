from collections.abc import Iterator
from datetime import timedelta

from django.db.models import Count
from django.urls import reverse

from files_app.models import BadLogin
from files_app.sftp.session import LOCK_OUT
from operations_app import sentences
from operations_app.preopen.results import Finding, fail, not_applicable, passed, warn
from operations_app.preopen.scope import Scope
from protocols.text import Text
from sessions_app.kill_switch import switches
from sessions_app.lines.board import LineView
from sessions_app.models import LineState
from sessions_app.venues.taifex.settings import ORDER_LINE, TaifexSettings

# A line that was live this lately, and is now stopped, may have been forgotten. It spans a long weekend.
MISSED_FOR = timedelta(days=5)


def live(scope: Scope) -> Iterator[Finding]:
    for view in scope.lines:
        yield from _problem(view)
    if count := sum(view.state == LineState.LIVE for view in scope.lines):
        yield passed(Text("%(count)s of %(all)s lines are live.", count=count, all=len(scope.lines)))
    can_trade = any(map(_takes_orders, scope.lines))
    for view in scope.all_lines:
        if _may_be_forgotten(view, scope):
            text = Text("It is stopped, and was in use lately. Start it if it should trade.")
            judge = fail if _takes_orders(view) and not can_trade else warn
            yield judge(view.line.name, text, view.line.get_absolute_url())
    if not any(view.line.enabled for view in scope.all_lines):
        yield fail("", Text("No line is enabled. Add or start one."), reverse("assignments"))
    elif not can_trade:
        yield not_applicable(Text("No order line is due within the hour."))


def _takes_orders(view: LineView) -> bool:
    return bool(view.line.venue.blocks(view.line, whole_broker=False))


def _may_be_forgotten(view: LineView, scope: Scope) -> bool:
    last_live = view.status.last_live_at
    was_in_use = last_live is not None and scope.now - last_live < MISSED_FOR
    return was_in_use and not view.line.enabled and scope.is_due(view.line.schedule)


def _problem(view: LineView) -> Iterator[Finding]:
    line = view.line
    name, url = line.name, line.get_absolute_url()
    if view.state == LineState.LIVE:
        if view.reason:
            yield warn(name, view.reason, url)
        if view.has_waiting_edit:
            yield warn(
                name, Text("An edit waits for its next connect. Stop and start it before the open."), url
            )
    elif line.is_in_hours or view.status.is_halted:
        yield fail(name, sentences.why_down(view), url)
    elif missing := line.venue.missing(line):
        yield fail(name, missing, url)
    else:
        yield warn(name, Text("Its logon is not yet proven. %(hours)s", hours=line.next_hours), url)


def budgets(scope: Scope) -> Iterator[Finding]:
    problems = [finding for view in scope.lines for finding in _budget(view)]
    recent = BadLogin.objects.filter(at__range=(scope.now - LOCK_OUT, scope.now - timedelta(seconds=5)))
    for server, count in recent.values_list("server").annotate(Count("id")):
        text = Text(
            "Failed logins within 15 minutes: %(count)s. Three lock us out, so check the password or key.",
            count=count,
        )
        problems.append(warn(server, text, reverse("files")))
    yield from problems
    if not problems and (scope.lines or scope.accounts):
        yield passed(Text("Nothing is near a lock-out."))


def _budget(view: LineView) -> Iterator[Finding]:
    budget, status = view.budget, view.status
    is_this_session = status.trading_session == view.line.trading_session
    spent = Text(
        "Logons at risk: %(logons)s; flow violations: %(violations)s; connections: %(connections)s.",
        logons=budget.logons_at_risk,
        violations=status.flow_violations if is_this_session else 0,
        connections=status.connections if is_this_session else 0,
    )
    name, url = view.line.name, view.line.get_absolute_url()
    if reason := budget.reason_to_refuse():
        yield fail(name, reason, url)
    elif budget.field_errors:
        spent = Text("%(spent)s Field errors: %(count)s.", spent=spent, count=budget.field_errors)
    if budget.next_failure_locks:
        yield fail(name, Text("%(spent)s One more may lock it. Phone the exchange.", spent=spent), url)
    elif budget.logons_at_risk or (is_this_session and budget.is_running_low):
        yield warn(name, Text("%(spent)s Find the cause before it spends more.", spent=spent), url)


def kill_switches(scope: Scope) -> Iterator[Finding]:
    standing = list(switches.active())
    for switch in standing:
        text = Text(
            "%(name)s engaged it on %(scope)s, and it still blocks orders. Release it if its work is done.",
            name=switch.engaged_by,
            scope=switch.scope_text,
        )
        yield (warn if switch.is_selective else fail)(f"#{switch.pk}", text, switch.get_absolute_url())
    if not standing:
        yield passed(Text("None is engaged."))


def investor_flags(scope: Scope) -> Iterator[Finding]:
    order_lines = [view.line for view in scope.lines if view.line.protocol == ORDER_LINE]
    unchosen = [line for line in order_lines if not TaifexSettings.of(line).investor_flag]
    for line in unchosen:
        own = TaifexSettings.of(line)
        text = Text(
            "Orders that give no investor_flag go as %(flag)s (%(meaning)s). "
            "Edit the line and choose its flag.",
            flag=own.flag_in_use,
            meaning=own.flag_meaning,
        )
        yield warn(line.name, text, line.get_absolute_url())
    if order_lines and not unchosen:
        yield passed(Text("Every TAIFEX order line has its flag chosen."))
