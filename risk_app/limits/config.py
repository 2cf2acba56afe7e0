"""The `[[limit]]` section of the configuration. The pages change limits through it too."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.access import Actor, Permission
from console.config.rows import RowError, RowSection, cleaned
from console.config.sections import MAX_ROWS, Change, Problems, Row
from console.errors import Invalid
from console.fields import Choice, Code, Name, Number, half_width
from console.locks import Lock
from console.models import AuditEntry
from protocols.text import Text
from risk_app.accounts.values import branch
from risk_app.models import Limit, LimitVersion, Measure
from risk_app.models.limits import HOME_CURRENCY
from sessions_app.models import Line
from sessions_app.orders import products, selectors

T = TypeVar("T")

# As many as one file holds, so that an export can always be applied.
MAX_LIMITS = MAX_ROWS
MAX_LOTS, MAX_VALUE, MAX_COUNT, MAX_PERCENT = 10**9, 10**15, 100_000, 1000
SELECTORS = ("account", "broker", "sender", "product", "per_account")
DEFAULTS = {"per_account": False, "currency": HOME_CURRENCY, "action": Limit.Action.REJECT.value}


class Bound(Number):
    def __init__(self, measure: Measure, most: int, least: int = 0, **options: Any) -> None:
        super().__init__(label=measure.label, min_value=least, max_value=most, required=False, **options)


class Percent(forms.DecimalField):
    def to_python(self, value: Any) -> Any:
        return super().to_python(half_width(value))


def _read_branch(typed: str) -> str:
    """Spell it as orders have it. A code that no order can have would make a limit that checks nothing."""
    code = branch(typed)[0]
    firms_lines = Line.objects.filter(broker__istartswith=code).exclude(broker__iexact=code)
    if len(code) != len(typed) or (code[0].isalpha() and firms_lines.exists()):
        raise Invalid(Text("A branch's code is like F123456 for futures, or 9999 for stocks."))
    return code


def _read_account(typed: str) -> selectors.Account:
    number, broker = selectors.read_account(typed)
    return selectors.Account(number, broker and _read_branch(broker))


class LimitForm(forms.Form):
    name = Name(label=_("Name"))
    account = forms.CharField(label=_("Account"), max_length=20, required=False)
    broker = forms.RegexField("^[0-9A-Za-z]{4,7}$", label=_("Branch"), strip=True, required=False)
    sender = forms.CharField(label=_("Sender"), required=False, help_text=_("A token's or a user's name."))
    product = forms.CharField(label=_("Product"), required=False, help_text=_("Such as TXF, TXFA7 or 2330."))
    per_account = forms.BooleanField(label=_("Count each account separately"), required=False)
    max_order_quantity = Bound(Measure.QUANTITY, MAX_LOTS)
    max_order_value = Bound(Measure.VALUE, MAX_VALUE)
    currency = Code(label=_("Currency of the value"), upper=True, required=False)
    max_price_deviation_percent = Percent(
        label=Measure.DEVIATION.label, min_value=0, max_value=MAX_PERCENT, decimal_places=4, required=False
    )
    max_working_quantity = Bound(Measure.WORKING, MAX_LOTS)
    max_position = Bound(Measure.POSITION, MAX_LOTS, help_text=_("Long or short, in each symbol."))
    max_orders_per_second = Bound(Measure.RATE, MAX_COUNT, least=1)
    max_repeats = Bound(Measure.REPEATS, MAX_COUNT, least=1)
    action = Choice(label=_("On a breach"), choices=Limit.Action.choices)

    def selector_fields(self) -> list[forms.BoundField]:
        return [self[key] for key in SELECTORS]

    def bound_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name not in ("name", *SELECTORS, "action")]

    def clean_account(self) -> selectors.Account:
        return self._read("account", _read_account) or selectors.Account(0)

    def clean_broker(self) -> str:
        return self._read("broker", _read_branch) or ""

    def clean_sender(self) -> str:
        return self._read("sender", selectors.read_sender) or ""

    def clean_product(self) -> str:
        return self._read("product", products.read) or ""

    def clean_currency(self) -> str:
        code: str = self.cleaned_data["currency"] or HOME_CURRENCY
        if not (len(code) == 3 and code.isascii() and code.isalpha()):
            raise forms.ValidationError(gettext("Write a currency like TWD or USD."))
        return code

    def clean(self) -> None:
        values = self.cleaned_data
        if self.errors:
            return
        values["account"], broker = values["account"]
        if broker and values["broker"] not in ("", broker):
            self.add_error("broker", gettext("The account names another branch."))
        elif all(values[key] is None for key in Measure.values):
            self.add_error(Measure.QUANTITY.value, gettext("Give this or another maximum."))
        else:
            values["broker"] = broker or values["broker"]

    def _read(self, key: str, read: Callable[[str], T]) -> T | None:
        try:
            return read(typed) if (typed := self.cleaned_data[key]) else None
        except Invalid as error:
            raise forms.ValidationError(error.text.render(gettext)) from None


KEYS = tuple(LimitForm.base_fields)


def row_of(limit: Limit) -> Row:
    """Return the limit as the file has it, without the keys that are unset."""
    row = {key: getattr(limit, key) for key in KEYS} | {"account": limit.shown_account}
    if (percent := limit.max_price_deviation_percent) is not None:
        # TOML has no decimals. Four places of a small number come back from a float unchanged.
        row[Measure.DEVIATION.value] = int(percent) if percent == int(percent) else float(percent)
    if limit.max_order_value is None:
        del row["currency"]
    return {key: value for key, value in row.items() if value not in (None, "") and value is not False}


def limit_of(row: Row) -> Limit:
    """Make an unsaved limit from a row that has been checked."""
    percent = row.get(Measure.DEVIATION.value)
    exact = {Measure.DEVIATION.value: None if percent is None else Decimal(str(percent))}
    return Limit(**row | exact | {"account": int(row.get("account", 0))})


class LimitSection(RowSection):
    """A key that a row leaves out stays as it is. An empty string unsets it."""

    section, keys = "limit", KEYS

    def export(self) -> list[Row]:
        return [row_of(limit) for limit in Limit.objects.all()]

    def check(self, values: Row) -> Row:
        for key, value in values.items():
            if key == "per_account" and not isinstance(value, bool):
                raise RowError({key: Text("Write true or false, without quotes.")})
            if key != "per_account" and (isinstance(value, bool) or not isinstance(value, str | int | float)):
                raise RowError({key: Text("Write one number, or text in quotes.")})
        # As text, since a form would take an account of 0 for none.
        typed = {key: value if key == "per_account" else str(value) for key, value in values.items()}
        return row_of(Limit(**cleaned(LimitForm(DEFAULTS | typed))))

    def store(self, values: Row) -> None:
        Limit.objects.bulk_create(
            [limit_of(values)], update_conflicts=True, unique_fields=["name"], update_fields=KEYS[1:]
        )

    def apply(self, rows: list[Row], actor: Actor) -> list[Change]:
        if not rows:
            return []
        actor.require(Permission.RISK)
        if changes := super().apply(rows, actor):
            if Limit.objects.count() > MAX_LIMITS:
                raise Problems([gettext("A site has at most %(most)s limits.") % {"most": MAX_LIMITS}])
            LimitVersion.note_new_limits()
        return changes


def remove(limit_id: int, actor: Actor) -> None:
    actor.require(Permission.RISK)
    with Lock.CONFIGURATION.transaction():
        if limit := Limit.objects.filter(pk=limit_id).first():
            before = {key: (value, None) for key, value in row_of(limit).items()}
            AuditEntry.record(actor.name, "limit.remove", limit.name, **before)
            limit.breaches.all().delete()
            limit.delete()
            LimitVersion.note_new_limits()
