import pytest

from console import statements
from console.models import AuditEntry, Event, Level
from console.statements import AnyOf, Slot, Statement
from marketdata_app.models import Feed, Fetch
from protocols.text import Text
from sessions_app.lines import board
from sessions_app.models import Line, LineStatus
from tests.web.conftest import add_line


def values(row):
    return {name: value for name, value in vars(row).items() if name != "_state"}


def test_a_statement_gives_what_the_orm_does(line):
    other = add_line(name="'; --", session_id=2, max_queue=2)
    rows = Line.objects.select_related("status")
    named = Statement(lambda: rows.filter(AnyOf("name", "names"), max_queue=Slot("most")))
    for wanted in (line, other):
        (found,) = named(names=[line.name, other.name], most=wanted.max_queue)
        assert (values(found), values(found.status)) == (values(wanted), values(wanted.status))
    assert named.first(names=[], most=1) is None


def test_rows_are_written_as_the_orm_would():
    rows = AuditEntry.of("誰", "act", why="%s"), Event(level=Level.INFO, text=Text("%(a)s", a="\0"))
    statements.insert(*rows)
    rows[1].text = Text("Changed.")
    statements.update(rows[1], "text")
    assert [values(type(row).objects.get(pk=row.pk)) for row in rows] == list(map(values, rows))


def test_a_cached_row_follows_every_change_of_state(admin, line):
    def shown():
        return admin.get("/").text

    assert "Waiting for a line worker." in shown()
    signature = board.named(line.name).signature
    LineStatus.objects.update(writes=9, stored_seq=77)
    assert board.named(line.name).signature == signature
    LineStatus.objects.update(holder="gone", worker_name="lines-9")
    assert "lines-9, has died" in shown()
    admin.post("/kill-switch/engage", {"covers": "all", "reason": "test"})
    assert "Orders blocked" in shown()
    assert "Orders blocked" not in admin.get("/", headers={"Accept-Language": "zh-hant"}).text


def test_a_related_row_may_be_saved_after_it_is_assigned_but_not_after_the_insert():
    feed = Feed(name="a", circuits=[], silence_seconds=1, retention_days=1, enabled=False)
    fetch = Fetch(feed=feed, asked_by="me")
    with pytest.raises(ValueError, match=r"Fetch\.feed"):
        statements.insert(fetch)
    feed.save()
    statements.insert(fetch)
    assert Fetch.objects.get(pk=fetch.pk).feed == feed
