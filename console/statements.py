"""For the paths between a request and the wire, where building a query costs far more than running it.

A `Statement` is written with the ORM, compiled once, and prepared by the server.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any, Generic, TypeVar

from django.db import connection
from django.db.models import BooleanField, Expression, Field, Func, Model, QuerySet
from django.db.models.expressions import DatabaseDefault
from django.db.models.query import get_related_populators

from console.bulk import fast_cursor

Row = TypeVar("Row", bound=Model)


class Slot(Expression):
    """Stands in a `Statement`'s queryset for a value that each call gives, by this name."""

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
    """Gives model instances, with their `select_related` rows and annotations."""

    def __init__(self, build: Callable[[], QuerySet[Row]]) -> None:
        self._build = build

    @cached_property
    def _compiled(self) -> tuple[str, Sequence[Any], Any, Any, Any]:
        compiler: Any = self._build().query.get_compiler(connection.alias)
        sql, parameters = compiler.as_sql()
        converters = compiler.get_converters([column for column, *_ in compiler.select])
        shape = compiler.klass_info, compiler.select, connection.alias
        related = get_related_populators(*shape)  # type: ignore[call-arg]  # the stubs are for Django 6
        return sql, parameters, compiler, converters, related

    def __call__(self, **values: Any) -> list[Row]:
        sql, parameters, compiler, converters, related = self._compiled
        rows = execute(sql, [values[each.name] if isinstance(each, Slot) else each for each in parameters])
        model, own = compiler.klass_info["model"], compiler.klass_info["select_fields"]
        names = [compiler.select[index][0].target.attname for index in own]
        found = []
        for row in compiler.apply_converters(rows, converters) if converters else rows:
            found.append(instance := model.from_db(connection.alias, names, row[own[0] : own[-1] + 1]))
            for populator in related:
                populator.populate(row, instance)
            for name, index in compiler.annotation_col_map.items():
                setattr(instance, name, row[index])
        return found

    def first(self, **values: Any) -> Row | None:
        return next(iter(self(**values)), None)


def execute(sql: str, parameters: Any = None) -> list[Any]:
    """Not for a table that can grow by millions between two ANALYZEs: the plan is kept."""
    with fast_cursor() as cursor:
        cursor.execute(sql, parameters, prepare=True)
        return cursor.fetchall() if cursor.rownumber is not None else []


def insert(*rows: Model) -> None:
    """New rows of any models, in one statement. None may point at another of them, and no signal is sent."""
    shapes, values = [], []
    for row in rows:
        row._prepare_related_fields_for_save("insert")  # type: ignore[attr-defined]
        fields = []
        for field in row._meta.concrete_fields:
            value = field.pre_save(row, add=True)
            if isinstance(value, DatabaseDefault):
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


@cache
def _insertion(shapes: tuple[tuple[str, tuple[str, ...]], ...]) -> str:
    names = [f"row{number}" for number in range(len(shapes))]
    inserts = []
    for name, (table, columns) in zip(names, shapes, strict=True):
        quoted, slots = ", ".join(map(connection.ops.quote_name, columns)), ", ".join(["%s"] * len(columns))
        inserts.append(f"{name} AS (INSERT INTO {table} ({quoted}) VALUES ({slots}) RETURNING id)")
    return f"WITH {', '.join(inserts)} SELECT * FROM {', '.join(names)}"
