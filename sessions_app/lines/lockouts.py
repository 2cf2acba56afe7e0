"""A venue locks a line after so many bad logons, disconnects or other faults. We stop short of each."""

from dataclasses import dataclass
from hashlib import sha256

from django.utils import timezone

from protocols.text import NO_TEXT, Text
from sessions_app.models import Line, LineStatus

# What is left unspent when a line stops by itself, for a person to use.
DISCONNECT_RESERVE = 10
FLOW_RESERVE = 2
# With only this many field errors left before a lock-out, a line takes no new orders; and then only cancels.
FIELD_RESERVE, FIELD_RESERVE_FOR_CANCELS = 4, 2


@dataclass
class LockoutCounters:
    """Reads and changes `status`; the caller stores it."""

    line: Line
    status: LineStatus

    @property
    def logons_at_risk(self) -> int:
        # An L40 that got no answer may have been refused, with the refusal lost.
        return self.status.bad_logons + self.status.unanswered_logons

    def turn_session(self) -> bool:
        """Returns whether a new trading session has begun."""
        status, session = self.status, self.line.trading_session
        if has_turned := status.trading_session != session:
            status.trading_session = session
            status.connections = status.flow_violations = status.field_errors = status.sent_seq = 0
            if status.proven_credentials:
                status.bad_logons = 0
        return has_turned

    def reason_not_to_dial(self) -> Text:
        status, limit = self.status, self.line.venue.lock_outs.disconnects
        if status.connections >= limit - DISCONNECT_RESERVE and not status.one_more_try:
            return Text(
                "The line has disconnected %(count)s times this session, and %(limit)s lock it. "
                "Find the cause before you start it.",
                count=status.connections,
                limit=limit,
            )
        return self.reason_not_to_log_on()

    def reason_not_to_log_on(self) -> Text:
        status, limits = self.status, self.line.venue.lock_outs
        if status.one_more_try:
            return NO_TEXT
        if status.unanswered_logons and self.logons_at_risk >= limits.bad_logons - 1:
            return Text(
                "Logons went unanswered and may have been refused; %(limit)s refusals lock the line. "
                "Check the password, and phone the exchange.",
                limit=limits.bad_logons,
            )
        if status.flow_violations >= limits.flow_violations - FLOW_RESERVE:
            return Text(
                "The line has broken its flow limit %(count)s times this session, and %(limit)s lock it. "
                "Phone the exchange.",
                count=status.flow_violations,
                limit=limits.flow_violations,
            )
        return NO_TEXT

    @property
    def field_errors(self) -> int:
        return self.status.field_errors if self.status.trading_session == self.line.trading_session else 0

    def reason_to_refuse(self, *, adds_risk: bool = True) -> Text:
        """Say why the line takes no new order, or no request but a cancel, after too many field errors."""
        limit = self.line.venue.lock_outs.field_errors
        reserve = FIELD_RESERVE if adds_risk else FIELD_RESERVE_FOR_CANCELS
        if not (limit and self.status.field_errors and self.field_errors >= limit - reserve):
            return NO_TEXT
        return Text(
            "The exchange has refused %(count)s requests for bad fields, and %(limit)s stop the socket. "
            "It is kept for cancels. Find the cause, then have the exchange clear its count.",
            count=self.field_errors,
            limit=limit,
        )

    @property
    def next_failure_locks(self) -> bool:
        status, limits = self.status, self.line.venue.lock_outs
        return self.logons_at_risk >= limits.bad_logons - 1 or (
            status.trading_session == self.line.trading_session
            and (
                status.connections >= limits.disconnects - 2
                or status.flow_violations >= limits.flow_violations - 1
            )
        )

    @property
    def is_running_low(self) -> bool:
        return bool(
            self.logons_at_risk or self.status.flow_violations or self.field_errors or self.least_delay
        )

    @property
    def can_spare_a_connection(self) -> bool:
        """For a switch that a person chooses, which may take a second connection to come back from."""
        return self.status.connections < self.line.venue.lock_outs.disconnects - 2 * DISCONNECT_RESERVE

    @property
    def least_delay(self) -> float:
        """Seconds between connections, longer as they run out."""
        spent = self.status.connections / self.line.venue.lock_outs.disconnects
        return 30 if spent >= 0.7 else 5 if spent >= 0.5 else 0

    @property
    def connection_interval(self) -> float:
        """Seconds between connections at which those that are left last until the trading session ends."""
        line, now = self.line, timezone.now()
        spare = line.venue.lock_outs.disconnects - 2 * DISCONNECT_RESERVE - self.status.connections
        return (line.venue.session_end(line, now) - now).total_seconds() / max(1, spare)

    def may_retry_logon(self, *, spent_logon: bool) -> bool:
        """Whether a refusal that may be our own old connection gets one more try. Ask before counting it.

        The password must have worked in this trading session, and a second refusal must not lock the line.
        """
        credentials = self._trying if spent_logon else self._digest(self.line.encrypted_password)
        return (
            credentials == self.status.proven_credentials
            and self.logons_at_risk + spent_logon + 1 < self.line.venue.lock_outs.bad_logons
        )

    def _digest(self, encrypted_password: str) -> str:
        credentials = (
            f"{self.line.venue.identity(self.line)} {self.status.trading_session} {encrypted_password}"
        )
        return sha256(credentials.encode()).hexdigest()

    def begin_logon(self, encrypted_password: str) -> None:
        self._trying = self._digest(encrypted_password)
        # Credentials that worked earlier in this session are not at risk when a connection is cut.
        self._at_risk = self._trying != self.status.proven_credentials
        self.status.unanswered_logons += self._at_risk
        self.status.one_more_try = False

    def logon_not_sent(self) -> None:
        self.status.unanswered_logons -= self._at_risk

    def logon_accepted(self) -> None:
        self.status.proven_credentials = self._trying
        self.status.unanswered_logons = 0

    def logon_refused(self) -> None:
        self.status.unanswered_logons -= self._at_risk
        self.status.bad_logons += 1
        self.doubt_credentials()

    def doubt_credentials(self) -> None:
        self.status.proven_credentials = ""

    def clear(self) -> None:
        status = self.status
        status.connections = status.flow_violations = status.bad_logons = status.unanswered_logons = 0
        status.field_errors = 0
