"""Changing and searching the register."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from django.db.models import Q, QuerySet

from console import account_lists
from console.access import Actor
from console.errors import Conflict, Invalid, NotFound
from console.fields import half_width
from console.locks import alone_in_transaction
from console.models import AuditEntry
from protocols.text import Text, TextError
from risk_app.accounts import values
from risk_app.models import Account, Register

SETTINGS = ("name", "investor_flag", "status")


@contextmanager
def changing() -> Iterator[Register]:
    """One change at a time. Its commit empties every gateway's cache."""
    with alone_in_transaction("account register"):
        register = Register.current()
        yield register
        register.accounts, register.version = Account.objects.count(), register.version + 1
        register.save()


def get(pk: int) -> Account:
    if account := Account.objects.filter(pk=pk).first():
        return account
    raise NotFound(Text("There is no account %(id)s.", id=pk))


def save(actor: Actor, broker: str, number: str, *, must_be_new: bool = False, **typed: str) -> Account:
    """Add the account, or change those of its `SETTINGS` that are given."""
    try:
        code = values.branch(broker)[0]
        key = {"broker": code, "number": values.number(number, code)}
        readers: dict[str, Callable[[str], str]] = {
            "name": values.name,
            "investor_flag": lambda flag: values.investor_flag(flag, code),
            "status": values.status,
        }
        given = {setting: readers[setting](text) for setting, text in typed.items()}
    except TextError as error:
        raise Invalid(error.text) from None
    with changing():
        account = Account.objects.filter(**key).first() or Account(**key)
        if must_be_new and account.pk:
            raise Conflict(Text("%(account)s is in the register already.", account=str(account)))
        pairs = {setting: [getattr(account, setting), value] for setting, value in given.items()}
        if not account.pk:
            AuditEntry.record(actor.name, "account.create", str(account), **given)
        elif differences := {setting: pair for setting, pair in pairs.items() if pair[0] != pair[1]}:
            AuditEntry.record(actor.name, "account.change", str(account), **differences)
        vars(account).update(given)
        account.save()
    return account


def delete(pk: int, actor: Actor) -> None:
    with changing():
        account = get(pk)
        settings = {setting: getattr(account, setting) for setting in SETTINGS}
        AuditEntry.record(actor.name, "account.delete", str(account), **settings)
        account.delete()


def refuse_unknown(wanted: bool, actor: Actor) -> None:
    with changing() as register:
        if wanted and not register.accounts:
            raise Conflict(
                Text("The register is empty, so every order would be refused. Add accounts first.")
            )
        if wanted != register.refuses_unknown:
            AuditEntry.record(actor.name, "account.policy", refuse_unknown=[not wanted, wanted])
            register.refuses_unknown = wanted


def search(q: str = "", broker: str = "", status: str = "") -> QuerySet[Account]:
    """`q` is a whole account, or part of a name."""
    found = Account.objects.order_by("number", "broker")
    if q := q.strip():
        try:
            code, number = account_lists.read_one(q)
            found = found.filter(number=number, **({"broker": code} if code else {}))
        except Invalid:
            found = found.filter(Q(name__icontains=q) | Q(name__icontains=half_width(q)))
    if broker:
        found = found.filter(broker=values.branch(broker)[0])
    return found.filter(status=status) if status else found
