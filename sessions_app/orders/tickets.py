"""Reads a caller's terms as the ticket of the line's venue."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from console.errors import Invalid
from protocols.text import Text
from sessions_app.interfaces import FAMILIES
from sessions_app.interfaces.tickets import Ticket

T = TypeVar("T", bound=BaseModel)
MAX_CAUSES = 10


def read(kind: type[T], terms: Mapping[str, Any] | Ticket) -> T:
    """Check the terms and return them as a `kind`. Raises Invalid.

    An order system may send one body to every market. So another venue's term is ignored if it has
    that venue's default value, and refused if it has any other.
    """
    if isinstance(terms, kind):
        return terms
    values = terms.model_dump(exclude_unset=True) if isinstance(terms, Ticket) else dict(terms)
    for name in sorted(values.keys() - kind.model_fields.keys()):
        if (defaults := _defaults_elsewhere(name)) and str(values.pop(name)) not in defaults:
            raise Invalid(Text("%(field)s has no place in this request.", field=name))
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise Invalid(_explain(error)) from None


def _defaults_elsewhere(name: str) -> set[str]:
    """Return, as text, each value that stands for leaving this term out at some venue."""
    rules = [family.order_rules for family in FAMILIES.values()]
    kinds = [kind for each in rules for kind in (each.ticket, each.change_ticket)]
    fields = [kind.model_fields[name] for kind in kinds if name in kind.model_fields]
    return {str(value) for field in fields for value in (field.default, *(field.examples or ()))}


def _explain(error: ValidationError) -> Text:
    causes = [(str(each["loc"][-1]), each["msg"].removeprefix("Value error, ")) for each in error.errors()]
    name, problem = causes[0]
    others = "".join(f"; {name}: {problem}" for name, problem in causes[1:MAX_CAUSES])
    return Text("%(name)s: %(problem)s", name=name, problem=problem + others)
