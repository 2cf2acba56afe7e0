"""Lines from a spreadsheet (upload, review the difference, apply), and to one."""

import base64
import json
import time
import zlib
from dataclasses import asdict
from hashlib import sha256
from secrets import token_urlsafe
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import get_language, gettext

from console import secrets
from console.access import Permission, actor_of, requires
from console.config.tables import TableProblems
from console.errors import Conflict, Invalid, Refusal
from console.exports import csv_response, xlsx_response
from console.locks import Lock
from console.tables import reading
from console.tables.grid import MAX_BYTES
from console.tables.reading import MAX_PROBLEMS, Record, Table
from protocols.text import Text
from sessions_app.interfaces import FAMILIES
from sessions_app.lines import config, edits, summary
from sessions_app.lines.columns import columns
from sessions_app.lines.edits import Edit
from sessions_app.lines.forms import every_field
from sessions_app.views.assignments import review_of, version_of

SESSION_KEY = "line-import"
REVIEW_SECONDS = 30 * 60
# A review of more lines than this is summarised.
MOST_IN_FULL = 10


def export(request: HttpRequest, kind: str) -> HttpResponseBase:
    header, *rows = config.LineSection().export_table()
    if get_language() != "en":
        header = [every_field()[str(key)].label for key in header]
    respond = xlsx_response if kind == "xlsx" else csv_response
    return respond(f"lines-{timezone.localtime():%Y%m%d-%H%M%S}.{kind}", header, iter([rows]))


@requires(Permission.CONFIGURE)
def import_lines(request: HttpRequest) -> HttpResponse:
    context: dict[str, Any] = {}
    try:
        if request.method == "POST":
            return _apply(request) if "review" in request.POST else _upload(request)
    except TableProblems as error:
        shown = error.problems[:MAX_PROBLEMS]
        problems = [(each, each.cause(gettext)) for each in shown]
        context = {"problems": problems, "has_more": len(error.problems) > len(shown)}
        context["has_sheets"] = any(each.sheet for each in shown)
    except Refusal as refusal:
        context = {"refusal": refusal.text}
    return render(request, "sessions_app/import.html", context)


def _upload(request: HttpRequest) -> HttpResponse:
    request.session.pop(SESSION_KEY, None)
    if not (file := request.FILES.get("file")):
        raise Invalid(Text("Choose a file."))
    table = reading.read(file.read(MAX_BYTES + 1), columns())
    # The web server's environment is not the uploader's to read.
    text = Text("Only the config apply command reads passwords from the environment.")
    table.problems += [
        each.problem("password_env", text) for each in table.records if "password_env" in each.cells
    ]
    return _review(request, file.name or "", table, config.plan_table(table))


def _review(request: HttpRequest, name: str, table: Table, planned: list[Edit]) -> HttpResponse:
    review = token_urlsafe()
    if planned:
        request.session[SESSION_KEY] = {
            "review": review,
            "name": name,
            "until": time.time() + REVIEW_SECONDS,
            "records": _seal(table.records),
            "fingerprint": _fingerprint(planned),
        }
    added = sum(edit.before is None for edit in planned)
    counts = {"added": added, "changed": len(planned) - added, "same": len(table.records) - len(planned)}
    context = {"name": name, "review": review, "notes": table.notes, **counts, **review_of(planned)}
    if len(planned) > MOST_IN_FULL:
        context["summary"] = summary.of(planned)
    return render(request, "sessions_app/import_review.html", context)


def _apply(request: HttpRequest) -> HttpResponse:
    waiting = request.session.get(SESSION_KEY)
    is_ours = waiting and waiting["review"] == request.POST["review"]
    if is_ours:
        del request.session[SESSION_KEY]
    if "back" in request.POST:
        return redirect("lines-import")
    if not (waiting and is_ours and time.time() < waiting["until"]):
        raise _gone()
    table = Table(_unseal(waiting["records"]))
    with Lock.CONFIGURATION.transaction():
        planned = config.plan_table(table)
        if is_as_reviewed := _fingerprint(planned) == waiting["fingerprint"]:
            edits.save(planned, actor_of(request))
    if not is_as_reviewed:
        text = gettext("These lines changed meanwhile, so nothing was applied. Here is the difference now.")
        messages.error(request, text)
        return _review(request, waiting["name"], table, planned)
    messages.success(request, gettext("Applied."))
    edited = {edit.after.venue.family for edit in planned}
    return redirect(next((each.lines_page for each in FAMILIES.values() if each.name in edited), "dashboard"))


def _fingerprint(planned: list[Edit]) -> str:
    """Of all that the review showed, and of the lines as they then stood. It covers no password."""
    facts = [(version_of(edit.before), edit.change) for edit in planned]
    return sha256(repr(facts).encode()).hexdigest()


def _seal(records: list[Record]) -> str:
    """The rows hold passwords, and sessions are stored in clear."""
    packed = zlib.compress(json.dumps([asdict(record) for record in records]).encode())
    return secrets.encrypt(base64.b64encode(packed).decode())


def _unseal(sealed: str) -> list[Record]:
    try:
        packed = base64.b64decode(secrets.decrypt(sealed))
    except secrets.Undecryptable:
        raise _gone() from None
    return [Record(**record) for record in json.loads(zlib.decompress(packed))]


def _gone() -> Conflict:
    return Conflict(
        Text("That review was already used, has been replaced or is too old. Choose the file again.")
    )
