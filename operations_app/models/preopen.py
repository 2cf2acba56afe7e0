from functools import cached_property

from django.db import models
from django.db.models.functions import Now
from django.urls import reverse

from operations_app.preopen.results import Report


class PreopenRun(models.Model):
    """A stored pre-open check. Each run before an open is kept, but only the latest routine one."""

    at = models.DateTimeField(db_default=Now())
    opens_at = models.DateTimeField(null=True, unique=True)
    results = models.JSONField()

    class Meta:
        ordering = ["-id"]

    def get_absolute_url(self) -> str:
        return reverse("preopen-run", args=[self.pk])

    @cached_property
    def report(self) -> Report:
        return Report.from_json(self.results)
