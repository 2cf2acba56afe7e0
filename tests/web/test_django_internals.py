"""Each private part of Django that twlink uses still does what the public API does."""

import asyncio
import threading

import pytest
from asgiref.testing import ApplicationCommunicator
from django.db.models import F
from django.http import HttpResponse

from console import statements
from console.django_internals import CompiledQuery, SyncMiddlewareHandler, is_database_default, model_ordering
from console.models import AuditEntry, Event, Level, User
from protocols.text import Text
from sessions_app.models import Line

threads = []


def contents(row):
    return {name: value for name, value in vars(row).items() if name != "_state"}


def run(queryset):
    query = CompiledQuery(queryset)
    return query.instances(statements.execute(query.sql, query.parameters))


def test_a_compiled_query_gives_related_rows_and_annotations(line, django_assert_num_queries):
    rows = Line.objects.select_related("status").annotate(twice=F("port") * 2).filter(name=line.name)
    (found,), wanted = run(rows), rows.get()
    with django_assert_num_queries(0):
        assert (contents(found), contents(found.status)) == (contents(wanted), contents(wanted.status))
    assert found.twice == 2 * line.port


def test_a_compiled_query_converts_values_and_leaves_deferred_fields_out():
    Event.objects.create(level=Level.INFO, text=Text("%(a)s", a=1))
    (found,) = run(Event.objects.defer("subject"))
    assert (found.text, found.get_deferred_fields()) == (Text("%(a)s", a=1), {"subject"})


def test_a_database_default_is_told_from_a_given_value():
    field = User._meta.get_field("logins_ended").clone()
    only_in_the_database = type(field)(db_default=3)
    assert is_database_default(only_in_the_database.get_default())
    assert not is_database_default(field.get_default())


@pytest.mark.parametrize(
    ("rows", "terms"),
    [
        (lambda: Event.objects.all(), ["-id"]),
        (lambda: Event.objects.order_by("at", "-pk"), ["at", "-pk"]),
        (lambda: AuditEntry.objects.all(), []),
        (lambda: Event.objects.values("at"), []),
        (lambda: Event.objects.values_list("at"), []),
    ],
)
def test_the_ordering_of_a_queryset_is_read(rows, terms):
    assert model_ordering(rows()) == terms


def either_way(get_response):
    """A middleware that notes its thread, and that Django's own handler would run on the event loop."""

    def answer(request):
        threads.append(threading.current_thread())
        return HttpResponse(status=202)

    assert not asyncio.iscoroutinefunction(get_response)
    return answer


either_way.sync_capable = either_way.async_capable = True


@pytest.mark.django_db(transaction=True)
def test_middleware_runs_in_a_thread_even_if_it_could_run_on_the_loop(settings):
    settings.MIDDLEWARE = [f"{__name__}.either_way"]
    scope = {"type": "http", "method": "GET", "path": "/"}

    async def get():
        client = ApplicationCommunicator(SyncMiddlewareHandler(), scope)
        await client.send_input({"type": "http.request"})
        start = await client.receive_output(30)
        await client.wait(30)
        return start["status"]

    assert asyncio.run(get()) == 202
    assert threads.pop() is not threading.current_thread()
