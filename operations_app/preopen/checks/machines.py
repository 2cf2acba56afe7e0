"""twlink's own processes, and its disk."""

import os
import shutil
from collections.abc import Iterator

from django.conf import settings
from django.urls import reverse

from console.network import is_loopback
from operations_app import sentences, workers
from operations_app.models import Channel, Watch
from operations_app.preopen.results import Finding, fail, not_applicable, passed, warn
from operations_app.preopen.scope import Scope
from protocols.text import Text
from sessions_app.journal import progress

GB = 10**9
FAIL_BYTES, WARN_BYTES = GB, 5 * GB


def _hosts_serving(queue: str) -> list[str]:
    return [worker.host for worker in workers.running_and_lost()[0] if worker.queue == queue]


def _absent(queue: str) -> Finding:
    return fail("", workers.no_worker_text(queue), reverse("dashboard"))


def standby(scope: Scope) -> Iterator[Finding]:
    if not scope.lines:
        return
    if not (hosts := _hosts_serving(workers.LINES)):
        yield _absent(workers.LINES)
    elif len(hosts) == 1:
        text = Text("No other line worker could take over. Run a second, as with `twlink up --workers 2`.")
        yield warn("", text, reverse("dashboard"))
    else:
        yield passed(Text("%(count)s line workers are running.", count=len(hosts)))
        for view in scope.lines:
            ip, host = view.line.source[0], view.status.worker_host
            if ip and not is_loopback(ip) and view.is_held and hosts.count(host) == 1:
                text = Text(
                    "Only a worker that has %(ip)s can take it over. Run a second on %(host)s.",
                    ip=ip,
                    host=host,
                )
                yield warn(view.line.name, text, view.line.get_absolute_url())


def blotter(scope: Scope) -> Iterator[Finding]:
    if not scope.lines:
        return
    if not _hosts_serving(workers.BLOTTER):
        yield _absent(workers.BLOTTER)
    elif progress.is_late():
        yield fail("", sentences.BLOTTER_IS_LATE, reverse("orders"))
    else:
        yield passed(Text("It is running, and up to date."))


def jobs(scope: Scope) -> Iterator[Finding]:
    if _hosts_serving(workers.JOBS):
        yield passed(Text("A test job has just come through beat, Redis and a job worker."))
    else:
        yield _absent(workers.JOBS)


def alerts(scope: Scope) -> Iterator[Finding]:
    if Watch.is_up_to_date():
        yield passed(Text("The conditions are being watched."))
    else:
        yield fail("", Text("Nothing is watching for alerts. Start the job worker."), reverse("alerts"))
    for channel in Channel.objects.filter(enabled=True):
        if channel.problem:
            yield warn(channel.name, channel.problem, reverse("channels"))


def disk(scope: Scope) -> Iterator[Finding]:
    free = shutil.disk_usage(settings.DATA_FOLDER.path).free
    text = Text("The data folder's disk has %(free)s GB free.", free=format(free / GB, ".1f"))
    if free >= WARN_BYTES:
        yield passed(text)
    else:
        advice = Text("%(free)s Make room: with a full disk, nothing is stored or sent.", free=text)
        yield (fail if free < FAIL_BYTES else warn)("", advice, reverse("archive"))
    if os.environ.get("DATABASE_URL"):
        yield not_applicable(Text("The database's own disk cannot be seen from here. Watch it on its host."))
