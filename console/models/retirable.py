from typing import ClassVar, Self, TypeVar

from django.db import models

Row = TypeVar("Row", bound=models.Model)


class InUseManager(models.Manager[Row]):
    def get_queryset(self) -> models.QuerySet[Row]:
        return super().get_queryset().filter(retired_at=None)


class Retirable(models.Model):
    """A row that may be kept for its records' sake after it is removed. See `console.removal`.

    `objects` leaves the retired ones out. A foreign key still reaches them.
    """

    name: "models.CharField[str, str]"
    retired_at = models.DateTimeField(null=True)

    objects: ClassVar[InUseManager[Self]] = InUseManager()
    with_retired: ClassVar[models.Manager[Self]] = models.Manager()

    class Meta:
        abstract = True
