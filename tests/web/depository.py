"""What the depository's tests share."""

import pytest
from asgiref.sync import async_to_sync

from console.access import command_line
from console.config import sections
from depository_app import tasks
from depository_app.models import Transaction
from tests.bluestar import QUERY, RESERVE, Gateway, blocks, http, normal, soap

ROUTE = "/depositories/集保/transactions"
RESERVED = http(soap(normal(name="332")))
ANSWERED = http(soap(normal(blocks("2330 台積電 2000  ", "=1+1<![CDATA[<script>]]>"))))


def configure(**changes):
    return sections.apply({"depository": [{"name": "集保", **changes}]}, command_line())


def declare(**table):
    return sections.apply({"tdcc_transaction": [table]}, command_line())


@pytest.fixture
def gateway():
    with Gateway() as running:
        configure(url=running.url, broker="9999")
        yield running


def submit(api, code="332", **changes):
    response = api.post(ROUTE, code=code, fields=(RESERVE if code == "332" else QUERY) | changes)
    assert response.status_code == 201, response.json()
    return response.json()["id"]


def seen(api, pk):
    return api.get(f"{ROUTE}/{pk}").json()


def exchange(api, gateway, answer, code="332", **changes):
    gateway.answer = answer
    pk = submit(api, code, **changes)
    tasks.send()
    return seen(api, pk)


def let_time_run_out():
    Transaction.objects.update(due_by="2000-01-01T00:00Z")


@async_to_sync
async def downloaded(response):
    return b"".join([piece async for piece in response.streaming_content])
