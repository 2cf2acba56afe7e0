"""Plays the exchange to a link, on a fake clock, in steps that read like the spec's flow tables."""

from protocols.flow import FlowLimiter
from protocols.link import LogonInvited, Now
from protocols.taifex import codec
from protocols.taifex.framing import split
from protocols.taifex.link import Link, Logon
from tests.frames import EPOCH, l10, l30, l50


class Script:
    def __init__(self, stored=0, limit=100, link=None):
        self.link = link or Link(Logon(fcm_id=610, session_id=1, system_type=20), FlowLimiter(limit))
        self.time = 0.0
        self.stored = stored
        self.unread, self.sent_at, self.entries, self.events = [], [], [], []
        self.link.open(self.now)
        self.collect()

    @property
    def now(self):
        return Now(self.time, EPOCH + self.time)

    @property
    def reports(self):
        return [seq for _, _, seq, _, _ in self.entries if seq]

    def collect(self):
        to_send, entries, events = self.link.take_output()
        for _, _, raw in split(to_send):
            self.unread.append(codec.decode(raw))
            self.sent_at.append(self.time)
        self.entries += entries
        self.events += events
        if any(isinstance(event, LogonInvited) for event in events):
            self.link.log_on(max([self.stored, *self.reports]), "1234", self.now)
            self.collect()
        return self

    def exchange(self, *frames):
        self.link.receive(b"".join(frames), self.now)
        return self.collect()

    def broker(self, *types, **fields):
        """Exactly these messages have been sent since the last look; the last has these fields."""
        assert [message.type for message in self.unread] == list(types)
        assert {name: self.unread[-1][name] for name in fields} == fields
        self.unread = []
        return self

    def wait(self, seconds):
        end = self.time + seconds
        while (deadline := self.link.next_deadline(self.now)) <= end:
            self.time = max(self.time, deadline)
            self.link.tick(self.now)
            self.collect()
        self.time = end
        return self

    def up_to_l40(self, end=0):
        return self.broker("L10").exchange(l10()).broker("L20").exchange(l30(end))

    def log_on(self, end=0, **l50_fields):
        return self.up_to_l40(end).broker("L40").exchange(l50(**l50_fields)).broker("L60")

    def happened(self, kind):
        return [event for event in self.events if isinstance(event, kind)]
