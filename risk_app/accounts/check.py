"""Gives orders their account's branch and investor flag, and refuses what the account or sender may not do.

Only requests that add risk come here, so it never refuses a cancel or a reduce.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from console import statements
from console.access import Actor
from console.account_lists import spell
from console.caching import cached
from console.errors import Conflict, Forbidden, Invalid, Refusal
from protocols.text import Text
from risk_app.accounts import values
from risk_app.models import Account, Register
from sessions_app.interfaces import FAMILIES
from sessions_app.interfaces.accounts import AccountRules, Use
from sessions_app.interfaces.tickets import AccountTerms
from sessions_app.models import Line, Request
from sessions_app.orders.submissions import Check, Submission

# Callers choose the numbers.
MAX_REMEMBERED = 250_000
ACTIVE, CLOSING_ONLY = Account.Status.ACTIVE.value, Account.Status.CLOSING_ONLY.value

# OFFSET 0 keeps the plan to one index look-up for each number, whatever size the table had when it was made.
_NUMBERED = """
    SELECT number, broker, investor_flag, status FROM unnest(%s::int8[]) AS wanted, LATERAL (
        SELECT * FROM risk_app_account WHERE number = wanted OFFSET 0
    ) AS account
"""
_REGISTER = statements.Statement(Register.objects.all)


class Entry(NamedTuple):
    broker: str
    investor_flag: str
    status: str


class Lookup:
    """The register, as far as it has been read. It lasts until the register changes."""

    def __init__(self, register: Register) -> None:
        self.is_empty, self.refuses_unknown = not register.accounts, register.refuses_unknown
        self._entries: dict[int, tuple[Entry, ...]] = {}

    def load(self, numbers: Collection[int]) -> None:
        if len(self._entries) > MAX_REMEMBERED:
            self._entries.clear()
        if not self.is_empty and (unread := {each for each in numbers if each not in self._entries}):
            rows = statements.execute(_NUMBERED, ["{" + ",".join(map(str, unread)) + "}"])
            self._entries |= dict.fromkeys(unread, ())
            for number, *entry in rows:
                self._entries[number] += (Entry(*entry),)

    def numbered(self, number: int) -> tuple[Entry, ...]:
        return self._entries.get(number, ())

    def at(self, broker: str, number: int) -> Entry | None:
        return next((each for each in self.numbered(number) if each.broker == broker), None)


@cached
def _lookup() -> Lookup:
    return Lookup(_REGISTER.first() or Register())


class AccountCheck(Check):
    def complete(self, submissions: Sequence[Submission]) -> None:
        """Check new orders and quotes."""
        if not (
            new := [(each, each.ticket) for each in submissions if isinstance(each.ticket, AccountTerms)]
        ):
            return
        lookup = _lookup()
        if lookup.is_empty and not lookup.refuses_unknown:
            new = [(each, ticket) for each, ticket in new if _is_limited(each.actor)]
        numbers = [values.number_in(ticket.account) for _, ticket in new]
        lookup.load([number for number in numbers if number is not None])
        for (submission, ticket), number in zip(new, numbers, strict=True):
            try:
                if number is not None:
                    _complete(submission, ticket, number, lookup)
                elif lookup.refuses_unknown or _is_limited(submission.actor):
                    raise Invalid(Text("An account has up to seven digits."))
            except Refusal as error:
                submission.error = error

    def judge(self, submissions: Sequence[Submission]) -> None:
        """Check reprices, block trades and bids. They come one at a time, and name their own branch."""
        for submission in submissions:
            if submission.request and not isinstance(submission.ticket, AccountTerms):
                try:
                    _judge(submission, submission.request, _lookup())
                except Refusal as error:
                    submission.error = error


def _is_limited(actor: Actor) -> bool:
    return actor.accounts is not None or not actor.may_force_close


def _rules(line: Line) -> AccountRules:
    return FAMILIES[line.venue.family].order_rules.accounts


def _complete(submission: Submission, ticket: AccountTerms, number: int, lookup: Lookup) -> None:
    actor, rules, terms = submission.actor, _rules(submission.lines[0]), vars(ticket)
    use = rules.use(number, {key: terms[key] for key in ticket.model_fields_set})
    if ticket.broker:
        named = rules.read_branch(ticket.broker) or ticket.broker
        brokers, entry = {named}, lookup.at(named, number)
    elif entry := _choose(submission, number, lookup.numbered(number)):
        brokers = {entry.broker}
    else:
        brokers = {line.broker for line in submission.lines}
    for broker in sorted(brokers):
        _check(actor, broker, use, entry, lookup)
    if entry:
        added: dict[str, Any] = {"broker": entry.broker}
        if entry.investor_flag:
            added["investor_flag"] = entry.investor_flag
        submission.ticket = ticket.model_copy(update=added)


def _choose(submission: Submission, number: int, entries: Sequence[Entry]) -> Entry | None:
    """Find the account of an order that names no branch. The line's own comes first, as with no register."""
    lines = submission.lines
    of_firm = [entry for entry in entries if any(_serves(line, entry.broker) for line in lines)]
    found = [entry for entry in of_firm if submission.actor.may_use_account(entry.broker, number)]
    if len(found) > 1:
        own = {line.broker for line in lines}
        found = [entry for entry in found if entry.broker in own] or found
    if len(found) > 1:
        text = Text(
            "Account %(account)s is registered at the branches %(brokers)s. Give broker.",
            account=spell("", number),
            brokers=", ".join(sorted(entry.broker for entry in found)),
        )
        raise Invalid(text)
    return found[0] if found else None


def _serves(line: Line, broker: str) -> bool:
    if broker == line.broker:
        return True
    return len(broker) == len(line.broker) and line.venue.firm(broker) == line.venue.firm(line.broker)


def _judge(submission: Submission, request: Request, lookup: Lookup) -> None:
    actor, rules, order = submission.actor, _rules(request.line), request.order
    if lookup.is_empty and not lookup.refuses_unknown and not _is_limited(actor):
        return
    if order and request.kind == Request.Kind.NEW:
        uses = [Use(order.account)]
    elif order:
        # A new price changes neither the flag nor the purpose that the order was accepted with.
        asked = order.requests.filter(kind=Request.Kind.NEW).values_list("asked", flat=True).first()
        uses = [Use(order.account, only_closes=rules.use(order.account, asked or {}).only_closes)]
    elif (named := rules.uses_without_order(submission.ticket, request)) is not None:
        uses = named
    elif actor.accounts is None:
        return
    else:
        text = Text(
            "%(name)s is limited to named accounts, and this request's cannot be read.", name=actor.name
        )
        raise Forbidden(text)
    lookup.load([use.account for use in uses])
    broker = request.number_scope.broker
    for use in uses:
        _check(actor, broker, use, lookup.at(broker, use.account), lookup)


def _check(actor: Actor, broker: str, use: Use, entry: Entry | None, lookup: Lookup) -> None:
    """The sender comes first, so that it learns nothing of an account that is not its own."""
    account = spell(broker, use.account)
    if not actor.may_use_account(broker, use.account):
        raise Forbidden(Text("%(name)s may not use account %(account)s.", name=actor.name, account=account))
    if use.is_forced_close and not actor.may_force_close:
        raise Forbidden(Text("%(name)s may not send forced_close.", name=actor.name))
    if entry is None:
        if lookup.refuses_unknown:
            raise Conflict(Text("Account %(account)s is not in the register.", account=account))
        return
    if entry.status == CLOSING_ONLY and not use.only_closes:
        raise Conflict(Text("Account %(account)s may only close its positions.", account=account))
    if entry.status == Account.Status.CLOSED:
        raise Conflict(Text("Account %(account)s is closed.", account=account))
    if entry.status not in (ACTIVE, CLOSING_ONLY):
        raise Conflict(Text("Account %(account)s is suspended in the register.", account=account))
    if use.investor_flag and entry.investor_flag not in ("", use.investor_flag):
        text = Text(
            "The register gives account %(account)s the investor flag %(flag)s, and this has %(given)s.",
            account=account,
            flag=entry.investor_flag,
            given=use.investor_flag,
        )
        raise Invalid(text)
