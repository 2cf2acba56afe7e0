"""What people ask of a feed. Each is a row, which its worker acts on."""

import re

from django.db import transaction
from django.utils import timezone

from console.access import Actor, Permission
from console.errors import Conflict, Invalid, NotFound, TooMany
from console.fields import half_width
from console.models import AuditEntry
from console.runtime.signals import notify
from marketdata_app.models import Feed, Fetch, Gap
from marketdata_app.recovery import jobs
from protocols.text import NO_TEXT, Text, TextError

FEEDS = "feeds"
MAX_SEQ = 99_999_999
MAX_QUEUED = 20


def get(**lookup: str | int) -> Feed:
    """A retired feed is found too. It is switched off, so it can only be read."""
    is_storable = all(str(value).isprintable() for value in lookup.values())
    if is_storable and (feed := Feed.with_retired.filter(**lookup).first()):
        return feed
    raise NotFound(Text("There is no such feed."))


@transaction.atomic
def recover(feed: Feed, first: int, last: int, actor: Actor) -> tuple[int, Fetch | None]:
    """Tries again each gap that the range touches, and asks for any part of it past the last number heard."""
    if not 1 <= first <= last <= MAX_SEQ:
        raise Invalid(Text("Give a first and a last number from 1 to 99999999, the lower one first."))
    _prepare(feed, actor)
    run = feed.runs.filter(is_current=True, heard_at__date=timezone.localdate()).first()
    gaps = run.gaps.filter(filled_at=None, first__lte=last, last__gte=first) if run else Gap.objects.none()
    gaps.filter(state=Gap.State.LOST).update(state=Gap.State.WAITING)
    retried = gaps.update(attempts=0, reason=NO_TEXT, next_try_at=timezone.now())
    unheard, fetch = max(first, run.next if run else 1), None
    if last - unheard >= jobs.MAX_SPAN:
        raise Invalid(Text("Ask for at most %(most)s numbers past the last one heard.", most=jobs.MAX_SPAN))
    if unheard <= last:
        fetch = feed.fetches.create(first=unheard, last=last, asked_by=actor.name)
    elif not retried:
        raise Conflict(Text("Every message in that range is stored already."))
    AuditEntry.record(actor.name, "feed.recover", feed.name, first=first, last=last)
    return retried, fetch


@transaction.atomic
def download(feed: Feed, file_code: str, actor: Actor) -> Fetch:
    if not re.fullmatch(r"[\w.-]{1,32}", file_code := half_width(file_code), re.ASCII):
        raise Invalid(Text("A file code is letters and digits, like S01."))
    _prepare(feed, actor)
    AuditEntry.record(actor.name, "feed.download", feed.name, file_code=file_code)
    return feed.fetches.create(file_code=file_code, asked_by=actor.name)


def _prepare(feed: Feed, actor: Actor) -> None:
    actor.require(Permission.OPERATE)
    if not feed.enabled:
        raise Conflict(Text("The feed is switched off."))
    try:
        jobs.service_of(feed)
    except TextError as error:
        raise Conflict(error.text) from None
    if feed.fetches.filter(state=Fetch.State.QUEUED).count() >= MAX_QUEUED:
        raise TooMany(Text("%(most)s requests are waiting already.", most=MAX_QUEUED))
    # After a refused login, only a person's request allows another.
    Feed.objects.filter(pk=feed.pk).update(recovery_halt=NO_TEXT)
    notify(FEEDS)
