"""The browser's tickets for TAIFEX."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from console.access import Actor
from console.fields import Code, Number
from sessions_app.models import Line
from sessions_app.orders import placing
from sessions_app.orders.intake import Receipt
from sessions_app.venues.taifex import quote_requests, tickets
from sessions_app.venues.taifex.forms import InvestorFlagField
from sessions_app.venues.taifex.settings import ORDER_LINE
from sessions_app.views.order_forms import (
    TicketForm,
    branch_field,
    destinations,
    line_choices,
    price_field,
    read_ticket,
    side_field,
    time_in_force_field,
)


class OnALine(TicketForm):
    search_page = "products"

    line = forms.ChoiceField(
        label=_("Line"), choices=lambda: line_choices(lambda line: line.protocol == ORDER_LINE)
    )


class QuoteRequestForm(OnALine):
    title = _("Quote request")
    outcome_page = "market"

    symbol = Code(label=_("Symbol"), upper=True, max_length=40)
    symbol_format = forms.ChoiceField(
        label=_("Send the symbol as"), choices=[("text", _("Text")), ("numeric", _("Number (pseq)"))]
    )
    order_source = Code(label="order_source", upper=True, max_length=1, initial=tickets.DEFAULT_ORDER_SOURCE)
    info_source = Code(label="info_source", upper=True, max_length=3, initial=tickets.DEFAULT_INFO_SOURCE)

    broker = branch_field()

    RARELY_CHANGED = ("symbol_format", "order_source", "info_source")

    def send(self, line: Line, values: dict[str, Any], actor: Actor) -> Receipt:
        return quote_requests.request_quote(line, read_ticket(tickets.QuoteRequestTicket, values), actor)


class OrderForm(QuoteRequestForm):
    title = _("New order")
    field_order = ("line", "symbol", "side", "quantity", "price", "account", "broker", "investor_flag")

    line = forms.ChoiceField(
        label=_("Line"), choices=lambda: destinations(lambda line: line.protocol == ORDER_LINE)
    )
    side = side_field()
    quantity = Number(label=_("Quantity"))
    price = price_field(_("Price"), required=False, help_text=_("Empty for a market order."))
    account = Code(label=_("Account"), max_length=16, help_text=_("Seven digits, with the check digit."))
    type = forms.ChoiceField(
        label=_("Order type"),
        choices=[
            ("limit", _("Limit")),
            ("market", _("At market")),
            ("protected_market", _("At market, within a range")),
        ],
    )
    time_in_force = time_in_force_field()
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
    investor_flag = InvestorFlagField(_("The line's"))

    def send(self, line: Line, values: dict[str, Any], actor: Actor) -> Receipt:
        return placing.place(line, read_ticket(tickets.TaifexOrderTicket, values), actor)


class QuoteForm(QuoteRequestForm):
    title = _("Quote")

    bid_price = price_field(_("Bid"))
    bid_size = Number(label=_("Bid size"))
    offer_price = price_field(_("Offer"))
    offer_size = Number(label=_("Offer size"))
    account = OrderForm.base_fields["account"]
    time_in_force = forms.ChoiceField(
        label=_("Time in force"), choices=[("rod", "ROD"), ("timed", _("Until the exchange times it out"))]
    )
    investor_flag = InvestorFlagField(initial=tickets.DEFAULT_MARKET_MAKER)

    def send(self, line: Line, values: dict[str, Any], actor: Actor) -> Receipt:
        return placing.place(line, read_ticket(tickets.QuoteTicket, values), actor)


class FileRequestForm(OnALine):
    text = forms.RegexField(
        r"^[!-~]{3}[ -~]*\Z",
        label=_("Request (R13 data)"),
        max_length=203,
        help_text=_("As the exchange's file-format document gives it, starting with the file code."),
    )
