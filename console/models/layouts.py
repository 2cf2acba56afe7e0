from django.db import models


class LayoutSetting(models.Model):
    """A site's own version of a record layout, or its confirmation that a provisional one is right."""

    code = models.CharField(max_length=32, primary_key=True)
    fields = models.JSONField(null=True)
    # A copy, so that a confirmation lapses if the site or a later release changes the layout.
    confirmed_fields = models.JSONField(null=True)
    confirmed_by = models.CharField(max_length=200, blank=True)
