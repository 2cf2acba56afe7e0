"""Keeps the orders that were turned away on the event loop, where no query may run."""

import asyncio
import logging
from collections import Counter
from collections.abc import Mapping
from contextvars import Context
from typing import Any
from weakref import WeakKeyDictionary

from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db import connection

from console.errors import Refusal
from console.models import ApiToken, User
from risk_app.refusals import recording
from sessions_app.orders.submissions import Unread

STORE_SECONDS = 1.0
# Of each second. Callers choose their secrets, and none has been checked yet.
MAX_KEPT, MAX_SECRETS, MAX_SECRET_LENGTH = 200, 200, 100

logger = logging.getLogger(__name__)


class Backlog:
    """One second's worth. Until it is stored, each call has its secret in place of its sender."""

    def __init__(self) -> None:
        self._calls: list[Unread] = []
        self._counts = Counter[tuple[str, int]]()

    def add(self, secret: str, error: Refusal, terms: Mapping[str, Any], destination: str) -> None:
        secret = secret[:MAX_SECRET_LENGTH]
        if len(self._calls) < MAX_KEPT:
            self._calls.append(Unread(secret, "order.unread", destination, terms, error))
        elif (secret, error.status) in self._counts or len(self._counts) < MAX_SECRETS:
            self._counts[secret, error.status] += 1

    def store(self) -> None:
        secrets = {call.sender for call in self._calls} | {secret for secret, _ in self._counts}
        senders = {secret: sender for secret in secrets if (sender := _sender_of(secret))}
        counts = Counter[tuple[str, int]]()
        for (secret, status), count in self._counts.items():
            if secret in senders:
                counts[senders[secret], status] += count
        known = [call._replace(sender=senders[call.sender]) for call in self._calls if call.sender in senders]
        recording.record(known, counts)


_backlogs = WeakKeyDictionary[asyncio.AbstractEventLoop, Backlog]()


def note(
    secret: str, error: Refusal, terms: Mapping[str, Any] | None = None, destination: str = "", **_: Any
) -> None:
    if (loop := asyncio.get_running_loop()) not in _backlogs:
        _backlogs[loop] = Backlog()
        loop.call_later(
            STORE_SECONDS, lambda: loop.run_in_executor(None, _store, _backlogs.pop(loop)), context=Context()
        )
    _backlogs[loop].add(secret, error, terms or {}, destination)


def _store(backlog: Backlog) -> None:
    try:
        backlog.store()
    except Exception as error:
        logger.warning("Orders that were turned away could not be kept: %r", error)
    finally:
        connection.close()


def _sender_of(secret: str) -> str:
    if token := ApiToken.find(secret):
        return token.actor.name
    session = Session.objects.filter(pk=secret).first() if secret.isalnum() else None
    user = User.objects.filter(pk=session.get_decoded().get(SESSION_KEY, 0)).first() if session else None
    return user.username if user else ""
