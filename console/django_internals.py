"""Every use that twlink makes of Django's private query and handler code.

Each has its reason here, and a test in tests/web/test_django_internals.py that fails if Django changes it.
"""

from collections.abc import Sequence
from typing import Any, Generic, TypeVar

from asgiref.sync import sync_to_async
from django.core.handlers.asgi import ASGIHandler
from django.db import connection
from django.db.models import Model, QuerySet
from django.db.models.expressions import DatabaseDefault
from django.db.models.query import get_related_populators
from django.http import HttpRequest, HttpResponseBase

Row = TypeVar("Row", bound=Model)


class CompiledQuery(Generic[Row]):
    """A queryset's SQL, and the means to turn its result into model instances.

    Django's public API compiles a queryset each time that it runs, which is too slow for an order.
    """

    def __init__(self, queryset: QuerySet[Row]) -> None:
        compiler: Any = queryset.query.get_compiler(connection.alias)
        self.sql, self.parameters = compiler.as_sql()
        self._compiler = compiler
        self._converters = compiler.get_converters([column for column, *_ in compiler.select])
        shape = compiler.klass_info, compiler.select, connection.alias
        self._related = get_related_populators(*shape)  # type: ignore[call-arg]  # the stubs are for Django 6
        self._model, own = compiler.klass_info["model"], compiler.klass_info["select_fields"]
        self._own_columns = slice(own[0], own[-1] + 1)
        self._names = [compiler.select[index][0].target.attname for index in own]

    def instances(self, rows: Sequence[Any]) -> list[Row]:
        """Build an instance from each row, with its `select_related` rows and annotations."""
        compiler, found = self._compiler, []
        for row in compiler.apply_converters(rows, self._converters) if self._converters else rows:
            found.append(
                instance := self._model.from_db(connection.alias, self._names, row[self._own_columns])
            )
            for populator in self._related:
                populator.populate(row, instance)
            for name, index in compiler.annotation_col_map.items():
                setattr(instance, name, row[index])
        return found


def is_database_default(value: object) -> bool:
    """Whether this is what a new instance holds for a `db_default` field that was given no value."""
    return isinstance(value, DatabaseDefault)


def model_ordering(queryset: QuerySet[Any]) -> list[str]:
    """The `order_by` terms of a queryset of models. Empty for one of `values()` or `values_list()`.

    Django's public API says only whether a queryset is ordered, and not by what.
    """
    if queryset.query.values_select:
        return []
    return [str(term) for term in queryset.query.order_by or queryset.model._meta.ordering]


class SyncMiddlewareHandler(ASGIHandler):
    """Runs all of a request's middleware and its view in one call to a thread.

    Django's own handler moves between the event loop and a thread around each middleware.
    """

    def load_middleware(self, is_async: bool = False) -> None:
        super().load_middleware(is_async=False)

    async def get_response_async(self, request: HttpRequest) -> HttpResponseBase:
        return await sync_to_async(self.get_response)(request)
