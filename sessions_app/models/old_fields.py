"""Lets queries and saves use a field's old name. `sessions_app.compat.fields` does the work."""

from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from typing import Any, ClassVar, Self, TypeVar

from django.core.exceptions import FieldDoesNotExist
from django.db import models
from django.db.models.signals import class_prepared
from django.dispatch import receiver

from twlink_aliases.classes import OldAttribute

Row = TypeVar("Row", bound=models.Model)
# On an instance: the old fields that have been set, and not yet saved.
UNSAVED = "_unsaved_old_fields"


def _adapters() -> Any:
    return import_module("sessions_app.compat.fields")


def old_attribute(model: type, name: str) -> OldAttribute | None:
    for cls in model.__mro__:
        if name in vars(cls):
            return found if isinstance(found := vars(cls)[name], OldAttribute) else None
    return None


def _any_is_old(model: type, names: Iterable[str] | None) -> bool:
    return any(old_attribute(model, name) for name in names or ())


class OldFieldsQuerySet(models.QuerySet[Row]):
    def select_related(self, *fields: Any) -> Self:
        return super().select_related(*(path and self._with_new_names(path) for path in fields))

    def update(self, **values: Any) -> int:
        if _any_is_old(self.model, values):
            return int(_adapters().update(self, values))
        return super().update(**values)

    def _with_new_names(self, path: str) -> str:
        model, steps = self.model, path.split("__")
        with suppress(FieldDoesNotExist, AttributeError):  # Django says what is wrong with the path
            for index, step in enumerate(steps):
                field: Any = model._meta.get_field(step)
                steps[index], model = field.name, field.related_model
        return "__".join(steps)


class OldFieldsManager(models.Manager[Row]):
    _queryset_class = OldFieldsQuerySet


class HasOldFields(models.Model):
    """A model with fields in the alias table, or from which `select_related` can reach one."""

    objects: ClassVar[OldFieldsManager[Self]] = OldFieldsManager()

    class Meta:
        abstract = True

    def save(self, *args: Any, **options: Any) -> None:
        if UNSAVED in vars(self) or _any_is_old(type(self), options.get("update_fields")):
            _adapters().save(self, super().save, args, options)
        else:
            super().save(*args, **options)

    def refresh_from_db(self, using: Any = None, fields: Any = None, *args: Any, **options: Any) -> None:
        if UNSAVED in vars(self) or _any_is_old(type(self), fields):
            fields = _adapters().refresh(self, fields)
        super().refresh_from_db(using, fields, *args, **options)


@receiver(class_prepared)
def _find_old_fields_too(sender: Any, **_: Any) -> None:
    """Every filter, ordering and join asks `get_field`. Only a name that it lacks is looked up."""
    if not issubclass(sender, HasOldFields):
        return
    get_present_field = sender._meta.get_field

    def get_field(field_name: str) -> Any:
        try:
            return get_present_field(field_name)
        except FieldDoesNotExist:
            if (old := old_attribute(sender, field_name)) and (field := _adapters().field_for(sender, old)):
                return field
            raise

    sender._meta.get_field = get_field
