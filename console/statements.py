"""Fast queries for the path from a request to the wire, where building a query costs more than running it.

A `Statement` is written with the ORM, compiled once, and prepared by the server.
"""

import re
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import Any, Generic, TypeVar

from django.db import connection
from django.db.models import BooleanField, Expression, Field, Func, Model, QuerySet

from console.bulk import fast_cursor
from console.django_internals import CompiledQuery, is_database_default

Row = TypeVar("Row", bound=Model)


class Slot(Expression):
    """A placeholder in a `Statement`'s queryset. Each call gives its value, by this name."""

    def __init__(self, name: str) -> None:
        super().__init__(output_field=Field())
        self.name = name

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, tuple[Any, ...]]:
        return "%s", (self,)


class AnyOf(Func):
    """A filter: the field is in the list that each call gives, by this name."""

    template, arg_joiner = "%(expressions)s)", " = ANY("

    def __init__(self, field: str, name: str) -> None:
        super().__init__(field, Slot(name), output_field=BooleanField())


class Statement(Generic[Row]):
    """A query that is compiled once. A call returns models, with `select_related` rows and annotations."""

    def __init__(self, build: Callable[[], QuerySet[Row]]) -> None:
        self._build = build

    @cached_property
    def _query(self) -> CompiledQuery[Row]:
        return CompiledQuery(self._build())

    def __call__(self, **values: Any) -> list[Row]:
        query = self._query
        parameters = [values[each.name] if isinstance(each, Slot) else each for each in query.parameters]
        return query.instances(execute(query.sql, parameters))

    def first(self, **values: Any) -> Row | None:
        return next(iter(self(**values)), None)


def execute(sql: str, parameters: Any = None) -> list[Any]:
    """Run SQL as a prepared statement, and return its rows.

    The plan is kept, so do not use it on a table that can grow by millions between two ANALYZEs.
    """
    with fast_cursor() as cursor:
        cursor.execute(_unindented(sql), parameters, prepare=True)
        return cursor.fetchall() if cursor.rownumber is not None else []


def insert(*rows: Model) -> None:
    """Insert rows of any models in one statement. None may refer to another, and no signal is sent."""
    shapes, values = [], []
    for row in rows:
        fields = []
        for field in _columns_of(type(row)):
            if field.is_relation and getattr(row, field.attname) is None:
                _copy_related_key(row, field)
            value = field.pre_save(row, add=True)
            if is_database_default(value):
                setattr(row, field.attname, value := field.db_default)
            if not field.primary_key:
                fields.append(field.column)
                values.append(field.get_db_prep_save(value, connection))
        shapes.append((row._meta.db_table, tuple(fields)))
    for row, pk in zip(rows, execute(_insertion(tuple(shapes)), values)[0], strict=True):
        row.pk, row._state.adding, row._state.db = pk, False, connection.alias


def update(row: Model, *names: str) -> None:
    """As `save(update_fields=names)`, for plain values."""
    fields: list[Any] = [row._meta.get_field(name) for name in names]
    settings = ", ".join(f"{connection.ops.quote_name(field.column)} = %s" for field in fields)
    values = [field.get_db_prep_save(getattr(row, field.attname), connection) for field in fields]
    execute(f"UPDATE {row._meta.db_table} SET {settings} WHERE {row._meta.pk.column} = %s", [*values, row.pk])


@lru_cache(500)
def _unindented(sql: str) -> str:
    """The driver parses a statement anew each time if it is over 4 KB."""
    return re.sub(r"\n\s+", "\n", sql)


@cache
def _columns_of(model: type[Model]) -> list[Any]:
    return [field for field in model._meta.get_fields() if field.concrete and not field.many_to_many]


def _copy_related_key(row: Model, field: Any) -> None:
    """Fill in a foreign key whose related row had not been saved when it was assigned."""
    if (related := getattr(row, field.name, None)) is not None:
        if related.pk is None:
            raise ValueError(f"{type(row).__name__}.{field.name} refers to a row that is not saved.")
        setattr(row, field.name, related)


@cache
def _insertion(shapes: tuple[tuple[str, tuple[str, ...]], ...]) -> str:
    names = [f"row{number}" for number in range(len(shapes))]
    inserts = []
    for name, (table, columns) in zip(names, shapes, strict=True):
        quoted, slots = ", ".join(map(connection.ops.quote_name, columns)), ", ".join(["%s"] * len(columns))
        inserts.append(f"{name} AS (INSERT INTO {table} ({quoted}) VALUES ({slots}) RETURNING id)")
    return f"WITH {', '.join(inserts)} SELECT * FROM {', '.join(names)}"
