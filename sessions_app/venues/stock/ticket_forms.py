"""The browser's ticket for TWSE and TPEx."""

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.fields import Code, Number
from protocols.twse.markets import BUSINESSES
from protocols.twse.order_checks import CHANNELS
from sessions_app.models import Line
from sessions_app.venues.stock.forms import businesses
from sessions_app.venues.stock.settings import Function, business_now
from sessions_app.views.order_forms import (
    TicketForm,
    branch_field,
    destinations,
    price_field,
    side_field,
    time_in_force_field,
)


def _takes_tickets(line: Line) -> bool:
    return line.settings.get("function") == Function.ORDER and not business_now(line).is_pass_through


class StockOrderForm(TicketForm):
    title = _("Stock order")
    search_page = "stocks"

    line = forms.ChoiceField(
        label=_("Line"),
        choices=lambda: destinations(_takes_tickets),
    )
    business = forms.ChoiceField(
        label=_("Business"),
        choices=lambda: [each for each in businesses() if not BUSINESSES[each[0]].is_pass_through],
    )
    symbol = Code(label=_("Symbol"), upper=True, max_length=6)
    side = side_field()
    quantity = Number(label=_("Quantity"), help_text=_("In trading units; for an odd lot, in shares."))
    price = price_field(_("Price"), required=False, help_text=_("Empty for a market or fixed-price order."))
    account = Code(label=_("Account"), max_length=16)
    broker = branch_field()
    type = forms.ChoiceField(
        label=_("Order type"), choices=[("limit", _("Limit")), ("market", _("At market"))]
    )
    time_in_force = time_in_force_field()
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
    channel = forms.ChoiceField(
        label=_("Order channel"),
        required=False,
        choices=lambda: [(code.strip(), label.render(gettext)) for code, label in CHANNELS.items()],
    )

    RARELY_CHANGED = ("channel",)
