from decimal import Decimal

from django import template

register = template.Library()


@register.filter
def price(value: Decimal | str | None) -> str:
    """Two decimals, or as many as it needs."""
    if not isinstance(value, Decimal):
        return "–"
    return f"{value:,.2f}" if value == round(value, 2) else f"{value.normalize():,f}"


@register.filter
def grouped(count: int | str | None) -> str:
    return f"{count:,}" if isinstance(count, int) else "–"
