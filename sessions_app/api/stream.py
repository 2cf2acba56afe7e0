"""A WebSocket of one line's reports. It reads the journal, so a client that resumes by number has no gap."""

import json

from django.core.serializers.json import DjangoJSONEncoder

from console.access import Actor
from console.live.stream import TokenStream
from sessions_app.api.lines import ReportQuery
from sessions_app.journal import reading
from sessions_app.lines import board

BATCH = 500


class ReportStream(TokenStream):
    keeps_to_lines = True

    def begin(self, actor: Actor, query: dict[str, str], **route: str) -> None:
        actor.require_line(route["name"])
        actor.require_every_account()
        start = ReportQuery.model_validate(query)
        self._line = board.line_named(route["name"])
        self._cursor = reading.Cursor.at(self._line, start.after, start.numbering, start.trading_session)

    def next_messages(self) -> list[str]:
        self._line.refresh_from_db()
        if found := reading.reports(self._line, self._cursor, BATCH):
            self._cursor = found[-1][0]
        return [json.dumps(reading.as_json(self._line, *each), cls=DjangoJSONEncoder) for each in found]
