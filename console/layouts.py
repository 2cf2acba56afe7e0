"""Record layouts as this site has them: twlink's own, overridden or added to by `[[layout]]`."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from console import registry
from console.access import Permission, actor_of, requires
from console.config.rows import RowError, RowSection
from console.config.sections import Row
from console.errors import Conflict, NotFound
from console.models import AuditEntry, LayoutSetting
from protocols.records import FILLER, Field, Layout, RecordError
from protocols.text import Text

# What twlink itself reads or writes in a provisional layout. It needs every field of the others.
PROVISIONAL_ESSENTIALS = ("code", "ExecType", "number")


@dataclass(frozen=True)
class SiteLayout:
    code: str
    setting: LayoutSetting

    @property
    def fields(self) -> list[Any]:
        return list(self.setting.fields or registry.layouts[self.code]["fields"])

    @cached_property
    def layout(self) -> Layout:
        return Layout.parse(self.fields)

    @property
    def is_provisional(self) -> bool:
        return bool(registry.layouts.get(self.code, {}).get("provisional"))

    @property
    def is_trusted(self) -> bool:
        """Whether a message in it may go to a real venue."""
        return not self.is_provisional or self.setting.confirmed_fields == self.fields


def everything() -> dict[str, SiteLayout]:
    settings = LayoutSetting.objects.in_bulk()
    codes = sorted(registry.layouts.keys() | {code for code, setting in settings.items() if setting.fields})
    return {code: SiteLayout(code, settings.get(code) or LayoutSetting(code)) for code in codes}


def get(code: str) -> SiteLayout:
    if found := everything().get(code):
        return found
    raise NotFound(Text("There is no layout for %(code)s.", code=code))


class LayoutSection(RowSection):
    section = "layout"
    keys = ("code", "fields")

    def export(self) -> list[Row]:
        return [
            dict(row)
            for row in LayoutSetting.objects.exclude(fields=None).order_by("code").values(*self.keys)
        ]

    def check(self, values: Row) -> Row:
        code, fields = str(values.get("code", "")).strip(), values.get("fields")
        if code not in registry.layouts and not re.fullmatch("[A-Z][A-Z0-9]{2}", code):
            raise RowError({"code": Text("A file code is three capitals or digits, like P17.")})
        if fields == []:
            return {"code": code}  # back to twlink's own
        try:
            kinds = _kinds(Layout.parse(fields))
        except RecordError as error:
            raise RowError({"fields": error.text}) from None
        if own := registry.layouts.get(code):
            needed = _kinds(Layout.parse(own["fields"]))
            for name in PROVISIONAL_ESSENTIALS if own.get("provisional") else needed:
                if name not in kinds or (kinds[name] != needed[name] and name != "number"):
                    raise RowError(
                        {"fields": Text("twlink needs the field %(field)s, of the same kind.", field=name)}
                    )
        return {"code": code, "fields": fields}

    def store(self, values: Row) -> None:
        LayoutSetting.objects.update_or_create(code=values["code"], defaults={"fields": values.get("fields")})


def _kinds(layout: Layout) -> dict[str, bool]:
    return {
        each.name: each.is_text for each in layout.fields if isinstance(each, Field) and each.name != FILLER
    }


def overview(request: HttpRequest) -> HttpResponse:
    return render(request, "console/layouts.html", {"layouts": everything().values()})


@require_POST
@requires(Permission.CONFIGURE)
@transaction.atomic
def confirm(request: HttpRequest, code: str) -> HttpResponse:
    found, name = get(code), actor_of(request).name
    if request.POST.get("shown") != str(found.fields):
        raise Conflict(Text("The layout has changed since it was shown. Check it again."))
    confirmation = {"confirmed_fields": found.fields, "confirmed_by": name}
    LayoutSetting.objects.update_or_create(code=code, defaults=confirmation)
    AuditEntry.record(name, "layout.confirm", code, fields=str(found.fields))
    return redirect("layouts")
