"""Record layouts as this site has them: twlink's own, overridden or added to by `[[layout]]`."""

import re
from collections.abc import Iterator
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
from protocols.records import FILLER, Field, Group, Layout, RecordError, Values
from protocols.text import Text

# The fields that twlink uses in a provisional layout. In any other layout it needs every field.
PROVISIONAL_ESSENTIALS = ("code", "ExecType", "number", "report")
PATH = re.compile(r"(?:[\w./-]|\{account\}|\{name\}){1,200}", re.ASCII)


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
    def refusal(self) -> Text:
        return Text(
            "The layout of %(code)s is provisional. An admin must confirm it for a real venue.",
            code=self.code,
        )

    def records(self, data: bytes) -> Iterator[Values]:
        is_log = registry.layouts.get(self.code, {}).get("is_log")
        return self.layout.log_lines(data) if is_log else self.layout.records(data)

    def paths(self, account: str, name: str) -> list[str]:
        """The upload paths, for a layout that lists paths instead of fields."""
        return [path.replace("{account}", account).replace("{name}", name) for path in self.fields]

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


def first_of(*codes: str) -> SiteLayout | None:
    """The first of these layouts that exists. One that the site wrote is preferred to twlink's own."""
    known = everything()
    return min(
        (known[code] for code in codes if code in known),
        key=lambda each: not each.setting.fields,
        default=None,
    )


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
        if code not in registry.layouts and not re.fullmatch(
            "[A-Z][A-Z0-9]{2}(-(twse|tpex|stock|feed))?", code
        ):
            raise RowError({"code": Text("A file code is three capitals or digits, like P17.")})
        if fields == []:
            return {"code": code}  # back to twlink's own
        own = registry.layouts.get(code, {})
        try:
            _check_paths(fields) if own.get("is_paths") else _check_fields(fields, own)
        except RecordError as error:
            raise RowError({"fields": error.text}) from None
        return {"code": code, "fields": fields}

    def store(self, values: Row) -> None:
        LayoutSetting.objects.update_or_create(code=values["code"], defaults={"fields": values.get("fields")})


def _check_fields(fields: object, own: dict[str, Any]) -> None:
    kinds = _kinds(Layout.parse(fields))
    needed = _kinds(Layout.parse(own["fields"])) if own else {}
    for name, kind in needed.items():
        is_read = name in PROVISIONAL_ESSENTIALS or not own.get("provisional") or own.get("needs_every_field")
        is_read = is_read or name in own.get("needs", ())
        if is_read and (name not in kinds or (kinds[name] != kind and name != "number")):
            raise RecordError(Text("twlink needs the field %(field)s, of the same kind.", field=name))


def _kinds(layout: Layout) -> dict[str, object]:
    fields = (each for each in layout.fields if each.name != FILLER and not isinstance(each, Group))
    return {each.name: each.is_text if isinstance(each, Field) else each.kind for each in fields}


def _check_paths(paths: object) -> None:
    if not (
        isinstance(paths, list)
        and len(paths) <= 2
        and all(PATH.fullmatch(str(each)) and isinstance(each, str) for each in paths)
    ):
        raise RecordError(Text("Give the file's path and, if it needs one, the path of its .ready."))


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
