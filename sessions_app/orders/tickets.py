"""Reads a caller's terms as the ticket of the line's venue."""

from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from console.errors import Invalid
from protocols.text import Text
from sessions_app.interfaces import FAMILIES
from sessions_app.interfaces.tickets import ChangeTerms, OrderTerms, Ticket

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
        if others := [other for other in counterparts(kind) if name in other.model_fields]:
            value = values.pop(name)
            if not any(_is_default(other, name, value) for other in others):
                raise Invalid(Text("%(field)s has no place in this request.", field=name))
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise Invalid(_explain(error)) from None


def counterparts(kind: type[BaseModel]) -> list[type[Ticket]]:
    """Return every venue's ticket for the same purpose: a new order, or a change."""
    rules = [family.order_rules for family in FAMILIES.values()]
    if issubclass(kind, OrderTerms):
        return [each.ticket for each in rules]
    return [each.change_ticket for each in rules] if issubclass(kind, ChangeTerms) else []


def _is_default(kind: type[Ticket], name: str, value: Any) -> bool:
    """Say whether giving this value is the same as leaving the term out."""
    field = kind.model_fields[name]
    try:
        return _reader(kind, name).validate_python(value) in (field.default, *(field.examples or ()))
    except ValidationError:
        return False


@cache
def _reader(kind: type[Ticket], name: str) -> TypeAdapter[Any]:
    return TypeAdapter(kind.model_fields[name].rebuild_annotation())


def _explain(error: ValidationError) -> Text:
    causes = [(str(each["loc"][-1]), each["msg"].removeprefix("Value error, ")) for each in error.errors()]
    name, problem = causes[0]
    others = "".join(f"; {name}: {problem}" for name, problem in causes[1:MAX_CAUSES])
    return Text("%(name)s: %(problem)s", name=name, problem=problem + others)
