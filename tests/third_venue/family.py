"""The venue's forms, and the call that registers it."""

from django import forms

from console.fields import Choice, Code, Number
from sessions_app import interfaces
from sessions_app.lines.forms import BaseLineForm, check_host, defaults, protocols
from sessions_app.views.order_forms import TicketForm, line_choices, price_field, side_field
from tests.third_venue.lines import LIMITS, Desk
from tests.third_venue.orders import FAMILY


class DeskForm(BaseLineForm):
    protocol = Choice(label="Protocol", choices=lambda: protocols(FAMILY))
    broker = Code(label="Broker code", upper=True, max_length=7)
    desk = Number(label="Desk")
    host = Code(label="Exchange host", max_length=253, validators=[check_host])
    port = Number(label="Exchange port")

    GROUPS = (
        ("Session", ("name", "protocol", "broker", "desk", "password", "host", "port", "source_ip")),
        ("Limits", LIMITS),
        ("When to connect", ("schedule", "enabled")),
    )
    DEFAULTS = defaults(*LIMITS)


class DeskTicketForm(TicketForm):
    title = "Example order"

    line = forms.ChoiceField(label="Line", choices=lambda: line_choices(lambda line: line.protocol == FAMILY))
    symbol = Code(label="Symbol", upper=True, max_length=40)
    side = side_field()
    quantity = Number(label="Quantity")
    price = price_field("Price")
    account = Code(label="Account", max_length=16)


def register() -> None:
    interfaces.register(
        interfaces.Family(
            name=FAMILY,
            venues={FAMILY: Desk()},
            line_form=DeskForm,
            order_rules=Desk.order_rules,
            ticket_forms={FAMILY: DeskTicketForm},
        )
    )
