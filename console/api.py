"""What every JSON API route shares: tokens, paging, and errors whose `detail` names the cause."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from django.contrib.auth.decorators import login_required
from django.core.exceptions import PermissionDenied, RequestDataTooBig
from django.db import DataError, OperationalError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from ninja import Field, NinjaAPI, Schema
from ninja.errors import AuthenticationError, HttpError, ValidationError
from ninja.security import HttpBearer

from console import views
from console.access import Actor, Permission
from console.api_reference import Reference
from console.django_internals import model_ordering
from console.errors import Refusal
from console.models import ApiToken
from console.signals import request_refused

MAX_PAGE = 10_000
Item = TypeVar("Item")


class TokenAuth(HttpBearer):
    """Checks the token and its permission, before the request's body is read.

    A token that is limited to named lines or accounts is refused, unless the route `keeps_to_lines`:
    it checks `Actor.may_use` and `Actor.may_use_account` itself, or shows nothing that belongs to either.
    """

    def __init__(self, permission: Permission, *, keeps_to_lines: bool = False) -> None:
        super().__init__()
        self.permission, self.keeps_to_lines = permission, keeps_to_lines

    def authenticate(self, request: HttpRequest, token: str) -> Actor | None:
        return self.holder_of(token)

    def holder_of(self, token: str) -> Actor | None:
        if not (found := ApiToken.find(token)):
            return None
        actor = found.actor
        actor.require(self.permission)
        if not self.keeps_to_lines:
            actor.require_every_line()
            actor.require_every_account()
        return actor


class Paging(Schema):
    limit: int = Field(1000, ge=1, le=MAX_PAGE)
    offset: int = Field(0, ge=0, le=2**31)
    # The last id of the page before. Unlike an offset, it skips nothing when earlier rows leave the list.
    past: int | None = Field(None, ge=0, lt=2**63)


class Page(Schema, Generic[Item]):
    items: list[Item]
    # The address of the next page, or null on the last.
    next: str | None


def link_to(request: HttpRequest, **changes: object) -> str:
    query = request.GET.copy()
    for name, value in changes.items():
        query[name] = str(value)
    return f"{request.get_full_path().partition('?')[0]}?{query.urlencode()}"


def paginate(
    request: HttpRequest, rows: QuerySet[Any] | Sequence[Any], paging: Paging, present: Callable[[Any], Any]
) -> dict[str, Any]:
    end, lookup = paging.offset + paging.limit, _past_lookup(rows)
    if isinstance(rows, QuerySet) and lookup and paging.past is not None:
        rows = rows.filter(**{lookup: paging.past})
    found, following = list(rows[paging.offset : end + 1]), None
    if len(found) > paging.limit:
        del found[paging.limit :]
        following = link_to(request, **({"offset": 0, "past": found[-1].pk} if lookup else {"offset": end}))
    return {"items": [present(row) for row in found], "next": following}


def _past_lookup(rows: QuerySet[Any] | Sequence[Any]) -> str | None:
    """The filter that skips to a given id, or None unless the rows are models in the order of their ids."""
    ordering = ",".join(model_ordering(rows)) if isinstance(rows, QuerySet) else ""
    return {"id": "pk__gt", "pk": "pk__gt", "-id": "pk__lt", "-pk": "pk__lt"}.get(ordering)


api = NinjaAPI(
    title="twlink",
    version="1",
    auth=TokenAuth(Permission.VIEW),
    docs=Reference(),
    docs_decorator=login_required,
)


# What a route may raise to answer with an error. Anything else is a fault of twlink's.
EXPECTED_ERRORS = (
    *(Refusal, AuthenticationError, PermissionDenied, ValidationError, OperationalError),
    *(DataError, UnicodeError, RequestDataTooBig, HttpError),
)


def describe(error: Exception | type[Exception]) -> tuple[int, str]:
    """Return the status and the `detail` for one of `EXPECTED_ERRORS`."""
    match error:
        case Refusal():
            return error.status, error.text.render(_)
        case AuthenticationError():
            return 401, _("The API token is missing, unknown or expired.")
        case PermissionDenied():
            return 403, str(error)
        case ValidationError():
            causes = [
                f"{cause['loc'][-1]}: {cause['msg'].removeprefix('Value error, ')}"
                for cause in error.errors[:10]
            ]
            return 422, "; ".join(causes)
        case OperationalError():
            return 503, views.describe_outage(error)
        case DataError() | UnicodeError():
            return 422, _("The request holds a value that cannot be stored.")
        case RequestDataTooBig() | HttpError(__cause__=RequestDataTooBig()):
            return 413, _("The request's body is over 256 KB.")
    return 400, _("The request's body is not valid JSON.")


def _refuse(request: HttpRequest, error: Exception | type[Exception]) -> HttpResponse:
    request_refused.send(None, request=request, error=error)
    return views.problem(request, *describe(error))


for kind in EXPECTED_ERRORS:
    api.add_exception_handler(kind, _refuse)
