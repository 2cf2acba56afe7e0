"""Each is safe to run twice, or late: the rows say what is due."""

from contextlib import suppress
from datetime import timedelta

from celery import shared_task
from django.db import OperationalError
from django.utils import timezone

from console.locks import alone_with
from console.models import Level
from files_app import recovery
from files_app.models import Account
from files_app.sftp.poll import Poll
from files_app.sockets import missing


@shared_task
def dispatch() -> None:
    with suppress(OperationalError):  # the line workers report that outage, once
        recovery.ask_for_missing()
        missing.ask_for_missing()
        due = Account.objects.filter(enabled=True, next_poll_at__lte=timezone.now()).select_related(
            "schedule"
        )
        for account in due.exclude(state=Account.State.NEEDS_ATTENTION):
            if account.is_wanted or account.is_in_hours:
                poll.apply_async((account.pk,), expires=2)


@shared_task(name="files_app.tasks.visit")  # its released name, which messages in the queue carry
def poll(account_id: int) -> None:
    with suppress(OperationalError), alone_with(f"sftp:{account_id}") as is_ours:
        due = Account.objects.filter(pk=account_id, enabled=True, next_poll_at__lte=(now := timezone.now()))
        if is_ours and (account := due.exclude(state=Account.State.NEEDS_ATTENTION).first()):
            # Before the poll, so that a notice which comes during it brings another.
            account.change(next_poll_at=now + timedelta(seconds=account.poll_seconds), is_wanted=False)
            if account.expiry_warning and account.warned_on != timezone.localdate():
                account.record(Level.WARNING, account.expiry_warning)
                account.change(warned_on=timezone.localdate())
            Poll(account).run()
