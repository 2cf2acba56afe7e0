"""Old model fields in queries and saves. `models.old_fields` calls these."""

from collections.abc import Callable, Iterable
from typing import Any

from django.db import models, transaction
from django.db.models.expressions import Col

from sessions_app.models.old_fields import UNSAVED, old_attribute
from twlink_aliases.classes import OldAttribute, RenamedAttribute
from twlink_aliases.names import warn


class DroppedColumn(property):
    """Stands in for a column whose data is now stored elsewhere. A subclass says where."""

    def __init__(self, model: Any, name: str, field: "models.Field[Any, Any]", sql: str) -> None:
        """`sql` gives the column's value, with `{table}` for the model's table."""
        super().__init__(self.read, self._set)
        self.name, self.field = name, field
        field.set_attributes_from_name(name)
        field.model = model
        vars(field).update(sql=sql, get_col=lambda alias, output_field=None: _Computed(alias, field))

    def read(self, row: Any) -> Any:
        raise NotImplementedError

    def assign(self, row: Any, value: Any) -> None:
        """Change the instance."""

    def store(self, row: Any, values: dict[str, Any]) -> None:
        """Write these dropped columns of a row that has just been read and locked."""
        raise NotImplementedError

    def _set(self, row: Any, value: Any) -> None:
        vars(row)[UNSAVED] = vars(row).get(UNSAVED, {}) | {self.name: value}
        self.assign(row, value)


class _Computed(Col):
    def as_sql(self, compiler: Any, connection: Any) -> Any:
        table = compiler.quote_name_unless_alias(self.alias)
        return vars(self.target)["sql"].replace("{table}", table), []


def field_for(model: Any, old: OldAttribute) -> Any:
    """Return the field that stands for an old attribute in queries, or None if it was no field."""
    if isinstance(old, RenamedAttribute):
        field = model._meta.get_field(old.new.path[1])
    else:
        field = getattr(old.new.load(), "field", None)
    if field:
        warn(old.old, old.new)
    return field


def update(rows: models.QuerySet[Any], values: dict[str, Any]) -> int:
    names, dropped = _sort(rows.model, values)
    plain = {new: values[name] for name, new in names.items()}
    if not dropped:
        return rows.update(**plain)
    # Every value is worked out from the rows as they were, as in one UPDATE.
    formulas = {name: values[name] for name in dropped if hasattr(values[name], "resolve_expression")}
    with transaction.atomic():
        chosen = rows.model.objects.filter(pk__in=rows.values("pk")).select_for_update(no_key=True)
        found = list(chosen.order_by("pk").values_list("pk", *formulas.values()))
        rows.model.objects.filter(pk__in=[pk for pk, *_ in found]).update(**plain)
        for pk, *results in found:
            own = {name: values[name] for name in dropped} | dict(zip(formulas, results, strict=True))
            _store(rows.model, pk, dropped, own)
    return len(found)


def save(row: Any, save_plainly: Callable[..., None], args: Any, options: dict[str, Any]) -> None:
    unsaved, named = vars(row).get(UNSAVED, {}), options.get("update_fields")
    names, dropped = _sort(type(row), unsaved if named is None else named)
    with transaction.atomic():
        save_plainly(*args, **options | {"update_fields": None if named is None else names.values()})
        _store(type(row), row.pk, dropped, {name: column.read(row) for name, column in dropped.items()})
    _forget(row, dropped)


def refresh(row: Any, fields: Iterable[str] | None) -> list[str] | None:
    """Reload the dropped columns among these fields, and return today's names for the rest."""
    if fields is None:
        vars(row).pop(UNSAVED, None)
        return None
    names, dropped = _sort(type(row), fields)
    stored = type(row).objects.get(pk=row.pk)
    for column in dropped.values():
        column.assign(row, column.read(stored))
    _forget(row, dropped)
    return list(names.values())


def _sort(model: Any, names: Iterable[str]) -> tuple[dict[str, str], dict[str, DroppedColumn]]:
    """Split field names into those that have a column, each with today's name, and those that have none."""
    present, dropped = {}, {}
    for name in names:
        if not ((old := old_attribute(model, name)) and field_for(model, old)):
            present[name] = name
        elif isinstance(old, RenamedAttribute):
            present[name] = old.new.path[1]
        else:
            dropped[name] = old.new.load()
    return present, dropped


def _store(model: Any, pk: int, dropped: dict[str, DroppedColumn], values: dict[str, Any]) -> None:
    if dropped:  # all of one model's are stored in one place
        next(iter(dropped.values())).store(model.objects.select_for_update(no_key=True).get(pk=pk), values)


def _forget(row: Any, names: Iterable[str]) -> None:
    if left := {name: value for name, value in vars(row).pop(UNSAVED, {}).items() if name not in names}:
        vars(row)[UNSAVED] = left
