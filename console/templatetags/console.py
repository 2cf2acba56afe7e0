from collections.abc import Sequence
from datetime import datetime

from django import template
from django.template.defaultfilters import yesno
from django.utils import timezone
from django.utils.html import format_html
from django.utils.safestring import SafeString
from django.utils.translation import gettext

from console.live import topics
from protocols.text import Text

register = template.Library()

SPARKLINE_HEIGHT = 20


@register.simple_tag(takes_context=True)
def live(context: template.Context, name: str, argument: object = "") -> SafeString:
    """A panel, rendered now and kept up to date by live.js."""
    topic = f"{name}:{argument}" if argument else name
    html = topics.render(topic, topics.load(topic), context["can"])
    return format_html('<div class="panel-{}" data-live="{}">{}</div>', name, topic, html)


@register.filter
def say(text: Text | None) -> str:
    return text.render(gettext) if text else ""


@register.filter
def clock(instant: datetime | None, milliseconds: bool = False) -> str:
    """Taipei time, with the date unless it is today's."""
    if not instant:
        return ""
    local = timezone.localtime(instant)
    day = "" if local.date() == timezone.localdate() else f"{local:%Y-%m-%d} "
    return f"{day}{local:%H:%M:%S}" + (f".{local.microsecond // 1000:03}" if milliseconds else "")


@register.simple_tag
def badge(tone: str, label: str) -> SafeString:
    """A status badge. It always has a word as well as a colour, and the stylesheet adds a shape."""
    return format_html('<span class="badge {}">{}</span>', tone, label)


@register.simple_tag
def sparkline(counts: Sequence[int]) -> SafeString:
    peak = max(counts or [0])
    scale = (SPARKLINE_HEIGHT - 2) / (peak or 1)
    points = " ".join(f"{x},{SPARKLINE_HEIGHT - 1 - round(count * scale)}" for x, count in enumerate(counts))
    return format_html(
        '<svg class="sparkline" viewBox="0 0 59 {0}" preserveAspectRatio="none" role="img" aria-label="{1}">'
        '<title>{1}</title><polyline points="{2}"/></svg>',
        SPARKLINE_HEIGHT,
        gettext("The last minute; at most %(peak)s messages a second") % {"peak": peak},
        points,
    )


@register.filter
def setting(value: object) -> object:
    if isinstance(value, bool):
        return yesno(value)
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    return "–" if value is None or value == "" else value
