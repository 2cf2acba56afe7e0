"""What the DELETE routes share."""

from typing import Any, Literal

from django.http import HttpRequest
from ninja import Schema

from console import registry
from console.access import Permission, actor_of
from console.api import TokenAuth
from console.errors import Invalid, NotFound
from protocols.text import Text

may_remove = TokenAuth(Permission.CONFIGURE)


class RemovalOut(Schema):
    name: str
    outcome: Literal["deleted", "retired"]
    # The name that its records now show.
    retired_name: str | None


def remove(request: HttpRequest, kind: str, name: str) -> dict[str, Any]:
    if request.GET:
        raise Invalid(Text("This route takes no query parameter."))
    remover = registry.removers[kind]
    if not (name.isprintable() and (row := remover.model._default_manager.filter(name=name).first())):
        raise NotFound(Text("None is named %(name)s.", name=name[:64] if name.isprintable() else "?"))
    done = remover.remove(row, actor_of(request))
    return vars(done) | {"outcome": "retired" if done.retired_name else "deleted"}
