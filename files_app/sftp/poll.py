"""One poll of an account: runs its jobs and picks up new files, on whichever server works."""

from contextlib import suppress

from django.utils import timezone

from console.live.refresh import refresh_browsers
from console.models import Level
from files_app.models import Account, VenueFile
from files_app.models.archive import PARTIAL
from files_app.sftp import jobs
from files_app.sftp.pickup import Pickup
from files_app.sftp.session import LoginRefused, ServerFailed, Session, UnknownHostKey
from protocols.text import NO_TEXT, Text

State = Account.State


class Poll:
    """One poll. Hold the account's lock while calling `run`."""

    def __init__(self, account: Account) -> None:
        self._account = account
        self._sessions: dict[str, Session] = {}
        self._failures: dict[str, Text] = {}

    def run(self) -> None:
        account = self._account
        account.change(active_at=timezone.now())
        jobs.give_up_on_interrupted(account)
        try:
            self._report(*self._try_each_server())
        except LoginRefused as error:
            self._report(State.NEEDS_ATTENTION, error.text)
        finally:
            for session in self._sessions.values():
                session.close()
            VenueFile.with_partial.filter(state=PARTIAL, source=account.source).delete()

    def _try_each_server(self) -> tuple[Account.State, Text]:
        account = self._account
        for server in sorted(account.servers, key=lambda each: each != account.server):
            if session := self._open(server):
                try:
                    pickup = Pickup(account, session, self._another)
                    jobs.run_all(account, session, pickup)
                    problem = pickup.run()
                except ServerFailed as error:
                    self._failures[server] = error.text
                else:
                    account.change(server=server, polled_at=timezone.now())
                    return State.OK, problem or self._why_not_all()
        return State.FAILING, self._why_not_all()

    def _another(self, session: Session) -> Session | None:
        others = (server for server in self._account.servers if server != session.server)
        return next(filter(None, map(self._open, others)), None)

    def _open(self, server: str) -> Session | None:
        """Logs in to each server at most once a poll."""
        account = self._account
        if server not in self._sessions and server not in self._failures:
            offered = {key: value for key, value in account.keys_offered.items() if key != server}
            try:
                self._sessions[server] = session = Session(account, server)
                account.change(
                    keys_offered=offered, keys_in_use={**account.keys_in_use, server: session.host_key}
                )
            except ServerFailed as error:
                self._failures[server] = error.text
                if isinstance(error, UnknownHostKey):
                    account.change(keys_offered={**offered, server: error.key})
        return None if server in self._failures else self._sessions[server]

    def _why_not_all(self) -> Text:
        # Keep reporting a changed host key until it is accepted, even while the other server works.
        with suppress(ValueError):
            server = min(
                self._account.keys_offered.keys() & set(self._account.servers) - self._failures.keys()
            )
            self._failures[server] = UnknownHostKey("").text
        text = NO_TEXT
        for server, problem in sorted(self._failures.items()):
            one = Text("%(name)s: %(problem)s", name=server, problem=problem)
            text = Text("%(first)s %(second)s", first=text, second=one) if text else one
        return text

    def _report(self, state: Account.State, reason: Text) -> None:
        account = self._account
        if state != account.state or (reason and reason != account.reason):
            level = Level.ERROR if state != State.OK else Level.WARNING if reason else Level.INFO
            account.record(level, reason or Text("Picking up from %(server)s.", server=account.server))
        # Store the state, unless an admin has changed the credentials meanwhile. A refusal would be of the
        # old ones.
        same = {
            key: getattr(account, key) for key in ("username", "encrypted_password", "encrypted_private_key")
        }
        Account.objects.filter(pk=account.pk, **same).update(state=state, reason=reason)
        account.change(active_at=timezone.now(), transfer=None)
        refresh_browsers()
