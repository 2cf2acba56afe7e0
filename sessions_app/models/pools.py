"""Order lines that share one address for orders."""

from django.db import models

from sessions_app.models.lines import Line


class Pool(models.Model):
    """An order sent to a pool goes by whichever of its lines suits it best."""

    name = models.CharField(max_length=64, unique=True)
    lines = models.ManyToManyField(Line, related_name="pools")

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name
