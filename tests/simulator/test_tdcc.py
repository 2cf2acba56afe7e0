import asyncio
import json
import socket
import uuid
from xml.etree import ElementTree

import httpx
import pytest

from simulator.control import request
from simulator.tdcc import Depository
from simulator.tdcc.gateway import Gateway
from tests.simulator.test_runner import complaint_of, free_ports, running

STAR = "http://www.cedar.com.tw/bluestar/"
XML = {"Content-Type": "text/xml; charset=utf-8"}


def envelope(name, uid=None, **fields):
    tags = "".join(f"<{t}Len>{len(v.encode()):02X}</{t}Len><{t}>{v}</{t}>" for t, v in fields.items())
    return (
        '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>'
        f'<SubmitXmlSync xmlns="{STAR}"><BlueStar MsgName="{name}" RqUid="{uid or uuid.uuid4()}">'
        f"<TxCod>{name[:3]}</TxCod><BrkCod>9999</BrkCod>{tags}</BlueStar></SubmitXmlSync></s:Body></s:Envelope>"
    ).encode()


def reserve(shares, kind="0", uid=None):
    fields = {"InqStkShr": f"{shares:013}", "InqType": kind, "BalanceType": "1", "InqSerNo": "0" * 13}
    return envelope("332", uid, AccountNo="99990012345", StockNo="2353", **fields)


def holdings(stock="2353"):
    return envelope("334F", AccountNo="99990012345", RelBrkNo="8888", StockNo=stock, BalanceType="1")


def message(response, encoding="utf-8"):
    return ElementTree.fromstring(response.body.decode(encoding)).find(".//{*}BlueStar")


def texts(star, tag):
    return [element.text.strip() for element in star.iterfind(f".//{{*}}{tag}")]


def outcome(response):
    star = message(response)
    return star.get("Status"), *texts(star, "STATUS"), *texts(star, "ERRORMSG")


@pytest.fixture
def gateway():
    return Gateway(["9999"])


def test_reservations_add_up_and_show_in_the_holdings(gateway):
    for body in (reserve(3000), reserve(3000), reserve(1000, "1")):
        assert outcome(gateway.answer(body)) == ("0", "0")
    assert outcome(gateway.answer(reserve(5001, "1"))) == ("0", "1", "撤銷股數超過已申請股數")
    assert outcome(gateway.answer(reserve(495_001))) == ("0", "1", "可用餘額不足")
    star = message(gateway.answer(holdings()))
    assert texts(star, "item") == ["99990012345 2353   0000000500000 0000000005000 0000000495000 宏碁"]
    assert (star.tag, texts(star, "TxCode")) == (f"{{{STAR}}}BlueStar", ["334"])


def test_blocks_are_numbered_and_only_the_last_has_the_end_mark(gateway):
    star = message(gateway.answer(holdings("    ")))
    assert texts(star, "itemno") == [f"{number:07}" for number in range(1, 15)]
    assert texts(star, "status") == ["0"] * 13 + ["1"]
    assert (texts(star, "blklen")[-1], texts(star, "itemtrail")) == ("0010", ["ITEM ERROR"])


def test_an_rq_uid_works_once(gateway):
    uid = str(uuid.uuid4())
    assert message(gateway.answer(reserve(1000, uid=uid))).get("RqUid") == uid
    assert outcome(gateway.answer(reserve(1000, uid=uid.upper())))[0] == "1002"
    assert list(gateway.ledger.reserved.values()) == [1000]


@pytest.mark.parametrize(
    ("old", "new", "status", "complaint"),
    [
        (">0B<", ">11<", "0", "AccountNoLen"),
        (">2353<", ">235三<", "0", "StockNoLen"),
        (">2353<", ">23&amp;3<", "0", "內容錯誤 StockNo"),
        ("0000000001000", "0000000000000", "0", "InqStkShr"),
        ("<InqTypeLen>01</InqTypeLen>", "", "0", "缺少欄位 InqTypeLen"),
        ("</BlueStar>", "<Extra/></BlueStar>", "0", "多餘"),
        (">9999<", ">1234<", "0", "BrkCod"),
        (">332<", ">334<", "0", "TxCod"),
        ('"332"', '"&lt;"', "1003", "MsgName"),
        ('RqUid="', 'RqUid="x', "1001", "RqUid"),
    ],
)
def test_a_wrong_request_is_refused_and_reserves_nothing(gateway, old, new, status, complaint):
    *statuses, error = outcome(gateway.answer(reserve(1000).replace(old.encode(), new.encode())))
    assert statuses == [status, "1"]
    assert complaint in error
    assert not gateway.ledger.reserved


@pytest.mark.parametrize(
    "spoil",
    [
        lambda body: body[:-1],
        lambda body: b'<!DOCTYPE a [<!ENTITY b "c">]>' + body,
        lambda body: b'<?xml version="1.0" encoding="nothing"?>' + body,
        lambda body: body.replace(b"cedar", b"other"),
    ],
)
def test_a_bad_envelope_is_a_soap_fault(gateway, spoil):
    response = gateway.answer(spoil(reserve(1000)))
    assert (response.status, b"<faultcode>soap:Client<" in response.body) == (500, True)


@pytest.mark.parametrize(
    ("kind", "status", "sign"),
    [
        ("http_500", 500, b"Internal Server Error"),
        ("soap_fault", 500, b"soap:Server"),
        ("gateway_error", 200, b'Status="9001"'),
        ("host_error", 200, b"<STATUS>1<"),
    ],
)
def test_a_failing_fault_reserves_nothing(gateway, kind, status, sign):
    gateway.fault.set(kind, 1)
    response = gateway.answer(reserve(1000))
    assert (response.status, sign in response.body, gateway.ledger.reserved) == (status, True, {})
    gateway.answer(reserve(1000))
    assert [each["outcome"] for each in gateway.requests] == [kind, "done"]


def test_the_other_faults_change_the_form_of_a_reply(gateway):
    gateway.fault.set("big5", 1)
    response = gateway.answer(holdings())
    assert response.content_type == "text/xml; charset=big5"
    assert texts(message(response, "cp950"), "item")[0].endswith("宏碁")
    gateway.fault.set("no_namespace", 1)
    star = message(gateway.answer(holdings()))
    assert (star.tag, star.attrib, star.findtext("STATUS")) == ("BlueStar", {"MsgName": "334F"}, "0")
    gateway.fault.set("missing_block", 1)
    gateway.answer(reserve(1000))
    assert texts(message(gateway.answer(holdings())), "itemno") == ["0000001", "0000003"]


def test_silence_comes_after_acting_and_does_not_hold_up_closing():
    async def play():
        depository = Depository(["9999"])
        await depository.start()
        depository.control("fault", kind="silent", count=1)
        async with httpx.AsyncClient(trust_env=False, timeout=30, headers=XML) as client:
            url = f"http://127.0.0.1:{depository.port}/bluestar"
            call = asyncio.create_task(client.post(url, content=reserve(1000)))
            while not (call.done() or depository.control("status")["reservations"]):
                await asyncio.wait([call], timeout=0.01)
            assert "0000000001000" in (await client.post(url, content=holdings())).text
            assert not call.done()
            await depository.close()
            with pytest.raises(httpx.TransportError):
                await call

    asyncio.run(play())


def test_the_process_serves_http_and_keeps_reservations_for_the_day(tmp_path):
    (port,) = free_ports(1, socket.SOCK_STREAM)
    (tmp_path / "venues.toml").write_text(f'[tdcc]\nport = {port}\nbrokers = ["9999"]')
    with running(tmp_path), httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
        assert "申請完成" in client.post("/bluestar/MsgHandler.asmx", content=reserve(2000), headers=XML).text
        refused = [
            client.get("/bluestar"),
            client.post("/bluesatr", content=reserve(1), headers=XML),
            client.post("/bluestar", content=reserve(1)),
        ]
        assert [response.status_code for response in refused] == [405, 404, 415]
        with socket.create_connection(("127.0.0.1", port), 30) as link:
            link.sendall(b"POST /bluestar HTTP/1.1\r\nContent-Length: 70000\r\n\r\n")
            assert link.recv(12) == b"HTTP/1.1 413"
    with running(tmp_path):
        assert request(tmp_path, "tdcc.status")["reservations"] == [
            {"account": "99990012345", "stock": "2353", "balance_type": "1", "shares": 2000}
        ]
    tomorrow = Depository(["9999"])
    tomorrow.restore(json.loads((tmp_path / "tdcc-state.json").read_text()) | {"day": "2020-01-01"})
    assert tomorrow.control("status")["reservations"] == []


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[tdcc]\nbrokers = ["9999"]', "needs a port"),
        ("[tdcc]\nport = 1\nbrokers = [9999]", "needs brokers"),
        ('[tdcc]\nport = 1\nbrokers = ["99"]', "4 letters or digits"),
        ('[tdcc]\nport = 1\nbrokers = ["9999"]\n[twse]\nport = 1', "more than once"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, capsys, text, complaint):
    (tmp_path / "venues.toml").write_text(text)
    assert complaint in complaint_of(tmp_path, capsys)
