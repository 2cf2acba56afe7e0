from django.db import models


class NameServers(models.Model):
    """A venue's own DNS servers, in the order in which to ask them, and the domains that they serve."""

    name = models.CharField(max_length=64, primary_key=True)
    servers = models.JSONField()
    domains = models.JSONField()

    class Meta:
        ordering = ["name"]
