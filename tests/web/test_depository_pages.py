"""The TDCC page, its history, and a site's configuration."""

import csv
import io
import re
import tomllib

import pytest
import tomli_w

from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import AuditEntry
from depository_app import catalogue, panels, tasks
from depository_app.models import Depository, Transaction
from protocols.tdcc.transactions import SHIPPED, Definition
from tests.bluestar import RESERVE, blocks, http, normal, soap
from tests.web.depository import ANSWERED, RESERVED, ROUTE, configure, declare, downloaded, exchange, gateway

__all__ = ["gateway"]


def table(response):
    return list(csv.DictReader(io.StringIO(downloaded(response).decode("utf-8-sig"))))


def test_a_form_submitted_twice_reserves_once(admin, gateway):
    page = admin.get("/tdcc?new=332").text
    action = re.search(r'action="(/depositories/\d+/submit/332)"', page)[1]
    form = RESERVE | {"client-id": re.search(r'name="client-id" value="(.*?)"', page)[1]}
    assert "It is 2 bytes long" in admin.post(action, form | {"StockNo": "23"}).text
    assert admin.post(action, form).url == Transaction.objects.get().get_absolute_url()
    assert "It was not sent again" in admin.post(action, form, follow=True).text
    assert Transaction.objects.get().fields["InqStkShr"] == "2000"


def test_a_doubt_is_on_every_page_until_it_is_settled(admin, api, gateway):
    pk = exchange(api, gateway, b"")["id"]
    assert "TDCC transactions in doubt: 1." in admin.get("/schedules").text
    page = admin.post(f"/tdcc/{pk}/settle", {"state": "failed", "note": "Phoned."}, follow=True).text
    assert ("Recorded by boss" in page, "in doubt" in page) == (True, False)


def test_a_replys_text_stays_text(admin, api, gateway):
    pk = exchange(api, gateway, ANSWERED, "334F")["id"]
    page = admin.get(f"/tdcc/{pk}").text
    assert ("=1+1&lt;script&gt;" in page, "<script>" in page) == (True, False)
    assert table(admin.get(f"/tdcc/{pk}/items.csv")) == [
        {"item": "2330 台積電 2000"},
        {"item": "'=1+1<script>"},
    ]
    assert admin.get(f"/tdcc/{pk}/reply")["Content-Type"] == "application/octet-stream"


def test_a_long_reply_is_kept_whole_and_shown_in_part(admin, api, gateway):
    items = [f"{number:<2000}." for number in range(1000)]
    done = exchange(api, gateway, http(soap(normal(blocks(*items)))), "334F")
    page = admin.get(f"/tdcc/{done['id']}").text
    assert (done["items"] == items, "This is the start" in page, len(page) < 300_000) == (True, True, True)


def test_the_page_searches_one_stretch_at_a_time_and_says_so(admin, api, gateway, monkeypatch):
    monkeypatch.setattr(panels, "SEARCH_WINDOW", 2)
    wanted, edge, _ = (exchange(api, gateway, RESERVED, StockNo=code) for code in ("2317", "2330", "2330"))
    page = admin.get("/tdcc", {"q": "2317"}).text
    assert "Try older transactions" in page
    assert f"before={edge['id']}" in page
    page = admin.get("/tdcc", {"q": "2317", "before": edge["id"]}).text
    assert f'<tr data-key="{wanted["id"]}"' in page
    assert "Older" not in page


def test_the_page_the_export_and_the_api_search_alike(admin, api, gateway):
    reserved = exchange(api, gateway, RESERVED)
    lost = exchange(api, gateway, b"", StockNo="2317")
    query = exchange(api, gateway, ANSWERED, "334F")
    for filters, wanted in [
        ({}, [reserved, lost, query]),
        ({"q": "２３１７"}, [lost]),
        ({"q": "0004711"}, [reserved, query]),
        ({"q": query["rq_uid"]}, [query]),
        ({"q": "AccountNo"}, []),
        ({"q": "%"}, []),
        ({"state": "done", "code": "332"}, [reserved]),
        ({"day": "2001-01-01"}, []),
    ]:
        ids = [each["id"] for each in wanted]
        assert [each["id"] for each in api.get(ROUTE, **filters).json()["items"]] == ids
        assert [int(row["id"]) for row in table(admin.get("/tdcc.csv", filters))] == ids
        shown = re.findall(r'<tr data-key="(\d+)"', admin.get("/tdcc", filters).text)
        assert list(map(int, reversed(shown))) == ids
    assert (api.get(ROUTE, q="\0").status_code, admin.get("/tdcc.csv?day=x").status_code) == (422, 422)


def test_a_site_adds_a_transaction_and_takes_it_away(admin, api, gateway):
    fields = [{"tag": "Name", "size": 10, "kind": "text", "pad": "spaces"}]
    declare(code="165F", tx_code="165", fields=fields, item=["StockNo X(4)", "price 9(3)V9(1)"])
    configure(encoding="big5", envelope="<Other>{BlueStar}</Other>")
    gateway.answer = http(normal(blocks("2330123523170500"), "165F"))
    pk = api.post(ROUTE, code="165F", fields={"Name": "宏碁"}).json()["id"]
    tasks.send()
    assert "<NameLen>0A</NameLen>\n  <Name>宏碁      </Name>".encode("cp950") in gateway.requests[0][1]
    assert gateway.requests[0][1].startswith(b'<?xml version="1.0" encoding="big5"?>\n<Other><BlueStar ')
    records = [{"StockNo": "2330", "price": "123.5"}, {"StockNo": "2317", "price": "50.0"}]
    assert api.get(f"{ROUTE}/{pk}").json()["records"] == table(admin.get(f"/tdcc/{pk}/items.csv")) == records
    assert sections.apply(tomllib.loads(tomli_w.dumps(sections.export())), command_line()) == []
    declare(code="165F", fields=[])
    assert api.get("/depositories").json()["items"][0]["codes"] == ["332", "334F"]
    assert "123.5" in admin.get(f"/tdcc/{pk}").text


def test_items_that_do_not_fit_a_sites_layout_are_still_kept(api, gateway):
    declare(code="334F", item=["shares 9(9)"])
    done = exchange(api, gateway, ANSWERED, "334F")
    assert (done["state"], done["item_count"], done["records"]) == ("done", 2, [])
    assert "do not fit" in done["remark"]


def test_a_real_address_gets_nothing_until_an_admin_confirms_the_request(admin, api):
    """No worker runs here, so the name is never looked up."""
    configure(url="http://tdcc.invalid/bluestar", broker="9999")
    depository = Depository.objects.get()

    def confirm(digest):
        admin.post(f"/depositories/{depository.pk}/layouts/332/confirm", {"shown": digest})

    def status():
        return api.post(ROUTE, code="332", fields=RESERVE).status_code

    def shown():
        return re.search(
            r'name="shown" value="(\w+)"', admin.get(f"/depositories/{depository.pk}/layouts").text
        )[1]

    assert status() == 409
    confirm(first := shown())
    declare(code="332", timeout_seconds=5)
    assert status() == 201
    configure(soap_action="")
    confirm(first)
    assert status() == 409
    confirm(shown())
    assert status() == 201
    declare(code="332", fields=SHIPPED["332"]["fields"][:-1])
    assert (status(), AuditEntry.objects.filter(action="depository.confirm").count()) == (409, 2)


@pytest.mark.parametrize(
    "change",
    [
        *(
            {"url": f"http://{rest}"}
            for rest in ("", "a:b@localhost", "localhost:99999", "local host", "[", "127.1")
        ),
        *({"url": "ftp://localhost"}, {"broker": "999"}, {"enabled": "no"}, {"encoding": "latin-1"}),
        *({"envelope": text} for text in ("<a/>", "<a>{BlueStar}", "<a><!--{BlueStar}--></a>")),
        *({"soap_action": "a\r\nb"}, {"timeout_seconds": 0}),
    ],
    ids=str,
)
def test_a_bad_setting_is_refused_by_its_key(change):
    with pytest.raises(Invalid, match=f": {next(iter(change))}: "):
        configure(**{"url": "http://localhost/", "broker": "9999"} | change)


def test_the_form_adds_and_edits(admin):
    assert "No depository is set up" in admin.get("/tdcc").text
    form = {
        "name": "tdcc",
        "url": "http://localhost/",
        "broker": "9A9a",
        "encoding": "big5",
        "queue_seconds": 60,
    }
    admin.post("/depositories/new", form | {"enabled": "on", "timeout_seconds": 5})
    assert "already has this name" in admin.post("/depositories/new", form).text
    admin.post(f"/depositories/{Depository.objects.get().pk}/edit", form)
    assert sections.export()["depository"] == [form | {"enabled": False, "soap_action": "", "envelope": ""}]


def test_every_shipped_word_is_translated():
    definitions = [Definition.parse(each) for each in SHIPPED.values()]
    words = {each.title for each in definitions}
    for field in (field for each in definitions for field in each.fields):
        words |= {field.label, *field.choices.values()}
    assert words == set(map(str, catalogue.SHIPPED_WORDS))
