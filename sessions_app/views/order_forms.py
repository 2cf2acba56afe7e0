"""The browser's tickets. Their values are checked again, as the API's are, by `orders.tickets`."""

import uuid
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise
from pydantic import BaseModel

from console.access import Actor
from console.errors import Invalid
from sessions_app.models import Line, Order, OrderState, Pool
from sessions_app.orders import intake, placing, pools, products, selectors, tickets
from sessions_app.orders.intake import Receipt

T = TypeVar("T", bound=BaseModel)
# Starts a pool's name among a ticket's lines. No line's name holds it.
POOL_MARK = "/"


def new_client_id() -> str:
    """Made when a form is shown, so that sending the form twice makes one request."""
    return f"web-{uuid.uuid4().hex[:20]}"


def read_ticket(kind: type[T], values: Mapping[str, Any]) -> T:
    return tickets.read(kind, {key: value for key, value in values.items() if value not in (None, "")})


def line_choices(test: Callable[[Line], object]) -> list[tuple[str, str]]:
    return [
        (line.name, f"{line.name} · {line.description.render(gettext)}")
        for line in Line.objects.all()
        if test(line)
    ]


def destinations(test: Callable[[Line], object]) -> list[tuple[Any, Any]]:
    """Return the choices for an order: the pools that have a line that passes the test, and those lines."""
    found = [pool for pool in Pool.objects.prefetch_related("lines") if any(map(test, pool.lines.all()))]
    if not found:
        return list(line_choices(test))
    choices = [(POOL_MARK + pool.name, f"{pool.name} · {gettext('Pool')}") for pool in found]
    return [(gettext("Pools"), choices), (gettext("Lines"), line_choices(test))]


def price_field(label: Any, **options: Any) -> forms.CharField:
    return forms.CharField(
        label=label, max_length=24, widget=forms.TextInput({"inputmode": "decimal"}), **options
    )


class TicketForm(forms.Form):
    """One kind of ticket on the Orders page. A subclass adds `line` and its terms."""

    title: StrOrPromise
    # The URL name of the page where its products are looked up.
    search_page = ""
    # Where to go after a request that makes no order.
    outcome_page = "orders"
    # Fields that are folded away under "More".
    RARELY_CHANGED: tuple[str, ...] = ()

    client_id = forms.CharField(widget=forms.HiddenInput, initial=new_client_id)

    def send(self, line: Line, values: dict[str, Any], actor: Actor) -> Receipt:
        return placing.place(line, read_ticket(intake.rules_of(line).ticket, values), actor)

    def send_to_pool(self, name: str, values: dict[str, Any], actor: Actor) -> Receipt:
        pool, lines = pools.for_orders(actor, name)
        ticket = read_ticket(intake.rules_of(lines[0]).ticket, values)
        return placing.place_one(placing.submission_for(lines, ticket, actor, pool))


def side_field() -> forms.ChoiceField:
    choices = [("buy", _("Buy")), ("sell", _("Sell"))]
    return forms.ChoiceField(label=_("Side"), choices=choices, widget=forms.RadioSelect)


def time_in_force_field() -> forms.ChoiceField:
    choices = [(key, key.upper()) for key in ("rod", "ioc", "fok")]
    return forms.ChoiceField(label=_("Time in force"), choices=choices)


def branch_field() -> forms.CharField:
    help_text = _("The broker code of the account's branch. Empty: the line's.")
    return forms.CharField(label=_("Branch"), max_length=7, required=False, help_text=help_text)


def _short_field(label: StrOrPromise, max_length: int, read: Callable[[str], object]) -> forms.CharField:
    def validate(value: str) -> None:
        try:
            read(value)
        except Invalid as refusal:
            raise forms.ValidationError(refusal.text.render(gettext)) from None

    widget = forms.TextInput({"class": "short"})
    return forms.CharField(
        label=label, required=False, max_length=max_length, validators=[validate], widget=widget
    )


class FilterForm(forms.Form):
    q = forms.CharField(
        label=_("Search"),
        required=False,
        max_length=64,
        widget=forms.SearchInput({"placeholder": _("Symbol, order number, account or client_id")}),
    )
    line = forms.ChoiceField(
        label=_("Line"),
        required=False,
        choices=lambda: [
            ("", _("All")),
            *Line.with_retired.order_by("-retired_at", "name").values_list("name", "name"),
        ],
    )
    account = _short_field(_("Account"), 32, selectors.read_account)
    sender = _short_field(_("Sender"), selectors.MAX_SENDER, selectors.read_sender)
    product = _short_field(_("Product"), 64, products.read)
    state = forms.ChoiceField(
        label=_("State"),
        required=False,
        choices=[("", _("All")), ("working", _("Not finished")), *OrderState.choices],
    )
    side = forms.ChoiceField(
        label=_("Side"),
        required=False,
        choices=[("", _("All")), *((side.name.lower(), side.label) for side in Order.Side)],
    )
    trading_session = forms.DateField(
        label=_("Trading session"), required=False, widget=forms.DateInput({"type": "date"})
    )

    @property
    def chosen(self) -> dict[str, Any]:
        return {key: value for key, value in self.cleaned_data.items() if value} if self.is_valid() else {}


def describe_filters(chosen: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    """Return the label and the value of each filter, as the search form shows them."""
    described = []
    for name, value in chosen.items():
        field = FilterForm.base_fields.get(name)
        labels = dict(getattr(field, "choices", ()))
        described.append((field.label if field else name, labels.get(value, str(value))))
    return described
