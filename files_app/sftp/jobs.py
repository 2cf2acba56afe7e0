"""What people ask of an account: browse `old`, fetch a file from it, or upload a declaration."""

import re
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from console import layouts, network
from console.access import Actor
from console.errors import Conflict, Invalid, TooMany
from console.models import AuditEntry, Level
from files_app import intake
from files_app.models import Account, SftpJob
from files_app.sftp import controls
from files_app.sftp.pickup import SHARED_FOLDERS, Pickup, ready_in
from files_app.sftp.session import Denied, ServerFailed, Session
from protocols.text import NO_TEXT, Text

DECLARATIONS = ("omnibus", "equity")
MAX_QUEUED = 20
MAX_LISTED = 2000
QUEUE_TIMEOUT = timedelta(minutes=10)

Kind, State = SftpJob.Kind, SftpJob.State


def old_folders(account: Account) -> list[str]:
    return [f"{folder}/old" for folder in (*SHARED_FOLDERS, account.username)]


@transaction.atomic
def ask(account: Account, kind: SftpJob.Kind, path: str, actor: Actor) -> SftpJob:
    parts = path.split("/")
    is_plain = len(path) <= 400 and path.isprintable() and all(part.strip(".") for part in parts)
    if not (is_plain and "/".join(parts[:2]) in old_folders(account)):
        raise Invalid(Text("Only the old folders can be browsed."))
    return _queue(SftpJob(account=account, kind=kind, path=path), actor)


@transaction.atomic
def upload(account: Account, declaration: str, name: str, content: bytes, actor: Actor) -> SftpJob:
    if declaration not in DECLARATIONS:
        raise Invalid(Text("Choose one of %(choices)s.", choices=", ".join(DECLARATIONS)))
    if not (content and re.fullmatch(r"\w[\w.-]{0,99}", name, re.ASCII)):
        raise Invalid(
            Text("The file must not be empty, and its name may hold only letters, digits, dots and dashes.")
        )
    site = layouts.get(f"{declaration}-upload")
    if not (site.is_trusted or all(network.is_loopback(network.split(each)[0]) for each in account.servers)):
        raise Conflict(site.refusal)
    path, ready_path, *_ = *site.paths(account.username, name), ""
    file = intake.keep(name, content, actor)
    job = SftpJob(account=account, kind=Kind.UPLOAD, path=path, ready_path=ready_path, file=file)
    job.loopback_only = not site.is_trusted
    return _queue(job, actor)


def _queue(job: SftpJob, actor: Actor) -> SftpJob:
    if job.account.jobs.filter(state=State.QUEUED).count() >= MAX_QUEUED:
        raise TooMany(
            Text(
                "The queue of %(name)s is full: %(count)s are waiting.",
                name=job.account.name,
                count=MAX_QUEUED,
            )
        )
    controls.poll_soon(job.account)
    job.actor = actor.name
    job.save()
    AuditEntry.record(actor.name, f"sftp.{job.kind}", job.account.name, path=job.path)
    return job


def give_up_on_interrupted(account: Account) -> None:
    for job in account.jobs.filter(state=State.RUNNING):
        _end(job, Text("The job worker stopped part-way."), was_cut=True)
    for job in account.jobs.filter(state=State.QUEUED, created_at__lt=timezone.now() - QUEUE_TIMEOUT):
        _end(job, Text("It waited too long in the queue, and was never sent."))


def run_all(account: Account, session: Session, pickup: Pickup) -> None:
    for job in account.jobs.filter(state=State.QUEUED).order_by("id"):
        job.state = State.RUNNING
        job.save()
        try:
            _run(job, session, pickup)
        except (Denied, Invalid) as error:
            _end(job, error.text)
        except ServerFailed as error:
            _end(job, Text("%(name)s: %(problem)s", name=session.server, problem=error.text), was_cut=True)
            raise
        else:
            _end(job, NO_TEXT)


def _run(job: SftpJob, session: Session, pickup: Pickup) -> None:
    if job.kind == Kind.LIST:
        job.listing = [
            each._asdict() for each in sorted(session.entries(job.path), reverse=True)[:MAX_LISTED]
        ]
    elif job.kind == Kind.FETCH:
        found = [each for each in ready_in(session, job.path.rpartition("/")[0]) if each.path == job.path]
        if not found:
            raise Denied(Text("%(path)s is not there, or has no .ready.", path=job.path))
        file, promise, _ = pickup.fetch(found[0])
        job.file = intake.finish(file, promise, Actor(job.actor, frozenset()), is_current=False)
    elif job.loopback_only and not session.is_loopback:
        raise Denied(Text("Its folder and name are provisional, and this server is a real one."))
    elif sent := job.file:
        session.write(job.path, sent.content(), sent.size)
        if job.ready_path:
            promise_text = f"{sent.size} {sent.md5}\n".encode()
            session.write(job.ready_path, [promise_text], len(promise_text))


def _end(job: SftpJob, problem: Text, *, was_cut: bool = False) -> None:
    """Store how a job ended.

    A declaration that was cut short may have arrived, so it is never sent again unasked.
    """
    is_upload = job.kind == Kind.UPLOAD
    job.problem = problem
    job.state = State.IN_DOUBT if was_cut and is_upload else State.FAILED if problem else State.DONE
    job.save()
    if is_upload and problem:
        job.account.record(
            Level.ERROR, Text("%(path)s may not have arrived. %(problem)s", path=job.path, problem=problem)
        )
    elif is_upload:
        job.account.record(Level.INFO, Text("Uploaded %(path)s.", path=job.path))
