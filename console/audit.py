"""Searching and exporting the audit trail."""

from collections.abc import Iterator
from datetime import datetime, time
from functools import reduce
from operator import or_

from django import forms
from django.db.models import Q, QuerySet, TextField
from django.db.models.functions import Cast
from django.http import HttpRequest, HttpResponseBase
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console import exports
from console.access import Permission, requires
from console.errors import Invalid
from console.models import AuditEntry
from protocols.text import Text

EXPORT_BATCH = 2000
SEARCHED = ("actor", "action", "target", "detail_text")


class Search(forms.Form):
    q = forms.CharField(
        label=_("Words"), max_length=200, required=False, widget=forms.TextInput({"type": "search"})
    )
    actor = forms.CharField(label=_("Who"), max_length=200, required=False)
    since = forms.DateField(
        label=_("From this day"), required=False, widget=forms.DateInput({"type": "date"})
    )
    until = forms.DateField(
        label=_("Up to this day"), required=False, widget=forms.DateInput({"type": "date"})
    )

    def entries(self) -> QuerySet[AuditEntry]:
        """Newest first. Each word must be somewhere in the entry."""
        found = AuditEntry.objects.alias(detail_text=Cast("detail", TextField())).order_by("-id")
        if not self.is_valid():
            return found.none()
        terms, taipei = self.cleaned_data, timezone.get_default_timezone()
        for word in terms["q"].split():
            found = found.filter(reduce(or_, (Q(**{f"{column}__icontains": word}) for column in SEARCHED)))
        if terms["actor"]:
            found = found.filter(actor__iexact=terms["actor"])
        if terms["since"]:
            found = found.filter(at__gte=datetime.combine(terms["since"], time.min, taipei))
        if terms["until"]:
            found = found.filter(at__lte=datetime.combine(terms["until"], time.max, taipei))
        return found


@requires(Permission.CONFIGURE)
def export(request: HttpRequest) -> HttpResponseBase:
    search = Search(request.GET)
    for field, problems in search.errors.items():
        raise Invalid(Text("%(name)s: %(problem)s", name=field, problem=str(problems[0])))
    header = [gettext("Time"), gettext("Who"), gettext("Action"), gettext("Target"), gettext("Details")]
    return exports.csv_response("audit.csv", header, _batches(search.entries()))


def _batches(entries: QuerySet[AuditEntry]) -> Iterator[exports.Rows]:
    batch = list(entries[:EXPORT_BATCH])
    while batch:
        yield [_row(entry) for entry in batch]
        batch = list(entries.filter(pk__lt=batch[-1].pk)[:EXPORT_BATCH])


def _row(entry: AuditEntry) -> list[str]:
    details = "; ".join(f"{key}: {value}" for key, value in entry.details)
    at = f"{timezone.localtime(entry.at):%Y-%m-%d %H:%M:%S}"
    return [at, entry.actor, entry.action, entry.target, details]
