"""The browser's tickets. Their values are checked again, as the API's are, by `orders.tickets`."""

import uuid
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from pydantic import ValidationError

from console.errors import Invalid
from console.fields import Code, Number
from protocols.text import Text
from protocols.twse.markets import BUSINESSES
from sessions_app.forms.stock import businesses
from sessions_app.models import Function, Line, Order, OrderState
from sessions_app.orders import tickets
from sessions_app.orders.tickets import Ticket

T = TypeVar("T", bound=Ticket)


def new_client_id() -> str:
    """Made when a form is shown, so that sending the form twice makes one request."""
    return f"web-{uuid.uuid4().hex[:20]}"


def read_ticket(kind: type[T], values: Mapping[str, Any]) -> T:
    try:
        return kind.model_validate({key: value for key, value in values.items() if value not in (None, "")})
    except ValidationError as error:
        cause = error.errors()[0]
        problem = cause["msg"].removeprefix("Value error, ")
        raise Invalid(Text("%(name)s: %(problem)s", name=str(cause["loc"][0]), problem=problem)) from None


def _lines(test: Callable[[Line], object]) -> list[tuple[str, str]]:
    return [
        (line.name, f"{line.name} · {line.description.render(gettext)}")
        for line in Line.objects.all()
        if test(line)
    ]


def _price(label: Any, **options: Any) -> forms.CharField:
    return forms.CharField(
        label=label, max_length=24, widget=forms.TextInput({"inputmode": "decimal"}), **options
    )


class OnALine(forms.Form):
    client_id = forms.CharField(widget=forms.HiddenInput, initial=new_client_id)
    line = forms.ChoiceField(label=_("Line"), choices=lambda: _lines(lambda line: line.venue.kill_rules))


class QuoteRequestForm(OnALine):
    symbol = Code(label=_("Symbol"), upper=True, max_length=40)
    symbol_format = forms.ChoiceField(
        label=_("Send the symbol as"), choices=[("text", _("Text")), ("numeric", _("Number (pseq)"))]
    )
    order_source = Code(label="order_source", upper=True, max_length=1, initial=tickets.DEFAULT_ORDER_SOURCE)
    info_source = Code(label="info_source", upper=True, max_length=3, initial=tickets.DEFAULT_INFO_SOURCE)

    RARELY_CHANGED = ("symbol_format", "order_source", "info_source", "investor_flag")


class OrderForm(QuoteRequestForm):
    side = forms.ChoiceField(
        label=_("Side"), choices=[("buy", _("Buy")), ("sell", _("Sell"))], widget=forms.RadioSelect
    )
    quantity = Number(label=_("Quantity"))
    price = _price(_("Price"), required=False, help_text=_("Empty for a market order."))
    account = Code(label=_("Account"), max_length=16, help_text=_("Seven digits, with the check digit."))
    type = forms.ChoiceField(
        label=_("Order type"),
        choices=[
            ("limit", _("Limit")),
            ("market", _("At market")),
            ("protected_market", _("At market, within a range")),
        ],
    )
    time_in_force = forms.ChoiceField(
        label=_("Time in force"), choices=[(key, key.upper()) for key in ("rod", "ioc", "fok")]
    )
    position_effect = forms.ChoiceField(
        label=_("Position"),
        choices=[
            ("open", _("Opens")),
            ("close", _("Closes")),
            ("day_trade", _("Day trade")),
            ("open_offset", _("Opens, and offsets")),
            ("forced_close", _("Closed by the broker")),
        ],
    )
    investor_flag = Code(label="investor_flag", upper=True, max_length=1, initial=tickets.DEFAULT_INVESTOR)


class QuoteForm(QuoteRequestForm):
    bid_price = _price(_("Bid"))
    bid_size = Number(label=_("Bid size"))
    offer_price = _price(_("Offer"))
    offer_size = Number(label=_("Offer size"))
    account = OrderForm.base_fields["account"]
    time_in_force = forms.ChoiceField(
        label=_("Time in force"), choices=[("rod", "ROD"), ("timed", _("Until the exchange times it out"))]
    )
    investor_flag = Code(
        label="investor_flag", upper=True, max_length=1, initial=tickets.DEFAULT_MARKET_MAKER
    )


class StockOrderForm(OnALine):
    line = forms.ChoiceField(
        label=_("Line"), choices=lambda: _lines(lambda line: line.function == Function.ORDER)
    )
    business = forms.ChoiceField(
        label=_("Business"),
        choices=lambda: [each for each in businesses() if not BUSINESSES[each[0]].is_pass_through],
    )
    symbol = Code(label=_("Symbol"), upper=True, max_length=6)
    side = OrderForm.base_fields["side"]
    quantity = Number(label=_("Quantity"), help_text=_("In trading units; for an odd lot, in shares."))
    price = OrderForm.base_fields["price"]
    account = Code(label=_("Account"), max_length=16)
    type = forms.ChoiceField(
        label=_("Order type"), choices=[("limit", _("Limit")), ("market", _("At market"))]
    )
    time_in_force = OrderForm.base_fields["time_in_force"]
    financing = forms.ChoiceField(
        label=_("Financing"),
        choices=[
            ("0", _("Cash")),
            ("1", _("On margin, by a finance company")),
            ("2", _("Short, by a finance company")),
            ("3", _("On margin, by the broker")),
            ("4", _("Short, by the broker")),
            ("5", _("Borrowed stock (5)")),
            ("6", _("Borrowed stock (6)")),
        ],
    )
    channel = Code(label="IVACNO-FLAG", upper=True, max_length=1, required=False)

    RARELY_CHANGED = ("channel",)


class FileRequestForm(OnALine):
    text = forms.RegexField(
        r"^[!-~]{3}[ -~]*\Z",
        label=_("Request (R13 data)"),
        max_length=203,
        help_text=_("As the exchange's file-format document gives it, starting with the file code."),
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
        choices=lambda: [("", _("All")), *((name, name) for name, _label in _lines(bool))],
    )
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
