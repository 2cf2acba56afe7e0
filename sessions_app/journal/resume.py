"""At each logon: which numbering the venue is in, and where in it to resume."""

from array import array
from bisect import bisect_left
from dataclasses import dataclass
from math import inf

from django.db import transaction
from django.db.models import F, QuerySet

from console import statements
from console.models import Level
from console.statements import Slot, Statement
from protocols.link import Entry, LogonInvited
from protocols.text import Text
from sessions_app.models import Frame, Line, LineStatus, SequenceEpoch
from sessions_app.signals import epoch_opened

# A worker that takes lines over logs them on one after another, so these add up.
_OWNED = Statement(
    lambda: (
        LineStatus.objects.filter(pk=Slot("line"), fence=Slot("fence"))
        .select_related("line")
        .only("stored_seq", "line__encrypted_password")
        .select_for_update(of=["self"])
    )
)
_PRESENT = Statement(lambda: _newest_first().filter(trading_session=Slot("session"))[:1])
_PREVIOUS = Statement(
    lambda: _newest_first().filter(trading_session__lt=Slot("session"), pk__lt=Slot("pk"))[:1]
)


def _newest_first() -> QuerySet[SequenceEpoch]:
    return SequenceEpoch.objects.filter(line=Slot("line"), identity=Slot("identity")).order_by("-id")


class LeaseLost(Exception):
    pass


class Repeats:
    """Recognises, by what they say, reports that the journal holds under an earlier numbering."""

    def __init__(self, line: Line, numbering: SequenceEpoch) -> None:
        self.numbering = numbering
        self._fingerprint = line.venue.fingerprint
        stream, session = {"line": line.pk, "identity": numbering.identity}, numbering.trading_session
        # A venue that has not yet started its new session would replay the old one's reports.
        self._last_session = _PREVIOUS.first(**stream, session=session, pk=numbering.pk)
        # It does so from the start, so the first report that is new ends the comparing.
        self._first_new = inf if self._last_session and not numbering.has_news() else 0
        self._this_session = array("Q")
        if numbering.index:
            numberings = list(
                SequenceEpoch.objects.filter(**stream, trading_session=session, pk__lt=numbering.pk)
            )
            reports = Frame.objects.filter(numbering__in=numberings, seq__isnull=False, repeat=False)
            if any(each.void_after is not None for each in numberings):
                reports = reports.exclude(
                    numbering__void_after__isnull=False, seq__gt=F("numbering__void_after")
                )
            self._this_session.extend(
                sorted(map(self._fingerprint, reports.values_list("data", flat=True).iterator()))
            )

    def among(self, entries: list[Entry]) -> set[int]:
        """The numbers of those that are repeats."""
        repeats = set()
        if self._this_session:
            repeats = {seq for _, _, seq, _, data in entries if seq and self._is_known(data)}
        early = (
            {seq: data for _, _, seq, _, data in entries if seq and seq < self._first_new}
            if self._first_new
            else {}
        )
        if self._last_session and early:
            old = self._last_session.reports.filter(seq__range=(min(early), max(early)))
            for seq, data in old.values_list("seq", "data"):
                if seq in early and self._fingerprint(data) == self._fingerprint(early[seq]):
                    repeats.add(seq)
            self._first_new = min(early.keys() - repeats, default=self._first_new)
        return repeats

    def _is_known(self, report: bytes) -> bool:
        fingerprint = self._fingerprint(report)
        index = bisect_left(self._this_session, fingerprint)
        return index < len(self._this_session) and self._this_session[index] == fingerprint


@dataclass(frozen=True)
class Resumption:
    repeats: Repeats
    stored_seq: int
    # Read afresh, since a connection can outlive a change of password.
    encrypted_password: str


def resume(line: Line, fence: int, invitation: LogonInvited, last: Repeats | None) -> Resumption:
    """Call with the line's journal flushed. Safe to repeat."""
    with transaction.atomic():
        if not (status := _OWNED.first(line=line.pk, fence=fence)):
            raise LeaseLost
        numbering, stored_seq = _current_numbering(line, invitation)
        if stored_seq != status.stored_seq:
            status.stored_seq = stored_seq
            statements.update(status, "stored_seq")
    repeats = last if last and last.numbering == numbering else Repeats(line, numbering)
    return Resumption(repeats, stored_seq, status.line.encrypted_password)


@transaction.atomic
def start_over(line: Line, void_after: int) -> None:
    """Note that the venue has taken back today's reports past this number. The next logon asks from 1."""
    LineStatus.objects.select_for_update().get(pk=line.pk)  # as a logon does
    today = line.numberings.filter(identity=line.venue.stream(line), trading_session=line.trading_session)
    if last := today.last():
        today.update(void_after=void_after)
        line.numberings.create(
            identity=last.identity, trading_session=last.trading_session, index=last.index + 1
        )


def _current_numbering(line: Line, invitation: LogonInvited) -> tuple[SequenceEpoch, int]:
    identity, session = line.venue.stream(line), line.trading_session
    numbering = _PRESENT.first(line=line.pk, identity=identity, session=session)
    if numbering:
        stored_seq = numbering.last_seq()
        # A venue that does not say where its numbers stand may have started over since it sent those repeats.
        is_unsure = invitation.venue_seq is None and stored_seq and not numbering.has_news()
        if not is_unsure and not _went_backwards(line, numbering, stored_seq, invitation):
            return numbering, stored_seq
        # With nothing but repeats so far, the venue has merely turned its session later than we did.
        if numbering.has_news():
            line.event(Level.ALARM, _alarm(stored_seq, invitation)).save()
    # A venue that has forgotten its numbers may have forgotten its kill switches too.
    epoch_opened.send(SequenceEpoch, line=line)
    index = numbering.index + 1 if numbering else 0
    return line.numberings.create(identity=identity, trading_session=session, index=index), 0


def _went_backwards(line: Line, numbering: SequenceEpoch, stored_seq: int, invitation: LogonInvited) -> bool:
    if invitation.venue_seq is not None and invitation.venue_seq < stored_seq:
        return True
    if not invitation.out_of_turn:
        return False
    seq, report = invitation.out_of_turn
    stored = numbering.reports.filter(seq=seq).first()
    return stored is not None and line.venue.fingerprint(bytes(stored.data)) != line.venue.fingerprint(report)


def _alarm(stored_seq: int, invitation: LogonInvited) -> Text:
    return Text(
        "The exchange's report numbers went backwards, from %(stored)s to %(now)s. The old reports are kept, "
        "and none is counted twice. Phone the exchange, and check open orders and fills.",
        stored=stored_seq,
        now=invitation.out_of_turn[0] if invitation.out_of_turn else invitation.venue_seq or 0,
    )
