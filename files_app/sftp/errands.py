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
from files_app.models import Account, Errand
from files_app.sftp import controls
from files_app.sftp.pickup import SHARED_FOLDERS, Pickup, ready_in
from files_app.sftp.session import Denied, ServerFailed, Session
from protocols.text import NO_TEXT, Text

DECLARATIONS = ("omnibus", "equity")
MAX_QUEUED = 20
MAX_LISTED = 2000
PATIENCE = timedelta(minutes=10)

Kind, State = Errand.Kind, Errand.State


def old_folders(account: Account) -> list[str]:
    return [f"{folder}/old" for folder in (*SHARED_FOLDERS, account.username)]


@transaction.atomic
def ask(account: Account, kind: Errand.Kind, path: str, actor: Actor) -> Errand:
    parts = path.split("/")
    is_plain = len(path) <= 400 and path.isprintable() and all(part.strip(".") for part in parts)
    if not (is_plain and "/".join(parts[:2]) in old_folders(account)):
        raise Invalid(Text("Only the old folders can be browsed."))
    return _queue(Errand(account=account, kind=kind, path=path), actor)


@transaction.atomic
def upload(account: Account, declaration: str, name: str, content: bytes, actor: Actor) -> Errand:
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
    errand = Errand(account=account, kind=Kind.UPLOAD, path=path, ready_path=ready_path, file=file)
    errand.loopback_only = not site.is_trusted
    return _queue(errand, actor)


def _queue(errand: Errand, actor: Actor) -> Errand:
    if errand.account.errands.filter(state=State.QUEUED).count() >= MAX_QUEUED:
        raise TooMany(
            Text(
                "The queue of %(name)s is full: %(count)s are waiting.",
                name=errand.account.name,
                count=MAX_QUEUED,
            )
        )
    controls.visit_soon(errand.account)
    errand.actor = actor.name
    errand.save()
    AuditEntry.record(actor.name, f"sftp.{errand.kind}", errand.account.name, path=errand.path)
    return errand


def give_up_on_interrupted(account: Account) -> None:
    for errand in account.errands.filter(state=State.RUNNING):
        _end(errand, Text("The job worker stopped part-way."), was_cut=True)
    for errand in account.errands.filter(state=State.QUEUED, created_at__lt=timezone.now() - PATIENCE):
        _end(errand, Text("It waited too long in the queue, and was never sent."))


def run_all(account: Account, session: Session, pickup: Pickup) -> None:
    for errand in account.errands.filter(state=State.QUEUED).order_by("id"):
        errand.state = State.RUNNING
        errand.save()
        try:
            _run(errand, session, pickup)
        except (Denied, Invalid) as error:
            _end(errand, error.text)
        except ServerFailed as error:
            _end(errand, Text("%(name)s: %(problem)s", name=session.server, problem=error.text), was_cut=True)
            raise
        else:
            _end(errand, NO_TEXT)


def _run(errand: Errand, session: Session, pickup: Pickup) -> None:
    if errand.kind == Kind.LIST:
        errand.listing = [
            each._asdict() for each in sorted(session.entries(errand.path), reverse=True)[:MAX_LISTED]
        ]
    elif errand.kind == Kind.FETCH:
        found = [
            each for each in ready_in(session, errand.path.rpartition("/")[0]) if each.path == errand.path
        ]
        if not found:
            raise Denied(Text("%(path)s is not there, or has no .ready.", path=errand.path))
        file, promise, _ = pickup.fetch(found[0])
        errand.file = intake.finish(file, promise, Actor(errand.actor, frozenset()), is_current=False)
    elif errand.loopback_only and not session.is_loopback:
        raise Denied(Text("Its folder and name are provisional, and this server is a real one."))
    elif sent := errand.file:
        session.write(errand.path, sent.content(), sent.size)
        if errand.ready_path:
            promise_text = f"{sent.size} {sent.md5}\n".encode()
            session.write(errand.ready_path, [promise_text], len(promise_text))


def _end(errand: Errand, problem: Text, *, was_cut: bool = False) -> None:
    """A declaration that was cut short may have arrived, so it is never sent again unasked."""
    is_upload = errand.kind == Kind.UPLOAD
    errand.problem = problem
    errand.state = State.IN_DOUBT if was_cut and is_upload else State.FAILED if problem else State.DONE
    errand.save()
    if is_upload and problem:
        errand.account.record(
            Level.ERROR, Text("%(path)s may not have arrived. %(problem)s", path=errand.path, problem=problem)
        )
    elif is_upload:
        errand.account.record(Level.INFO, Text("Uploaded %(path)s.", path=errand.path))
