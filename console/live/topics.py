"""A topic names a registered panel, with an optional argument: `lines`, `line:7`."""

from typing import Any

from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from console import registry
from console.access import Permission

MAX_LENGTH = 1400


def exists(topic: str) -> bool:
    return len(topic) <= MAX_LENGTH and topic.isprintable() and topic.partition(":")[0] in registry.panels


def load(topic: str) -> dict[str, Any]:
    name, _, argument = topic.partition(":")
    return registry.panels[name].load(argument)


def render(topic: str, context: dict[str, Any], permissions: frozenset[Permission]) -> SafeString:
    return render_to_string(
        registry.panels[topic.partition(":")[0]].template, {**context, "can": permissions}
    )


def row_id(argument: str) -> int:
    """The id in a topic's argument. The browser sends it, so anything else gives 0, which finds no row."""
    return int(argument) if argument.isdecimal() and len(argument) < 18 else 0
