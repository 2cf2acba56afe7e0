"""Each kind of file, written by the offsets of an independent implementation, and what it does."""

import time
from datetime import timedelta

import pytest
from django.utils import timezone

from console.access import command_line
from console.config import sections
from files_app.intake import take_in
from protocols.taifex import codec
from protocols.taifex.files import LAYOUTS
from sessions_app.models import AddressList, Line, Product
from sessions_app.venues.taifex.reference import addresses
from tests.frames import reference_vectors, report
from tests.web.conftest import FILES, add_line

PA7 = """\
f123456.session1.tmp.fut.taifex,10016
f123456.session1.tmpbak2.fut.taifex,10018
f123456.session1.tmpbak1.fut.taifex,10017
f123456.session2.fix.fut.taifex,10010
f123456.test.session3.tmpcm.fut.taifex,10009
f123456.test.session3.tmpcmbak1.fut.taifex,10009
"""
SAMPLES = {
    "P11.20": (
        b"TXFA7     02010025300000200260000001" + b"01002070000",
        {"down": [{"level": 1, "price": 2070000}]},
    ),
    "P12.20.F123": (b"F123456T00001010.001.002.00321001".ljust(80), {"session_id": 1, "port": 21001}),
    "C01.20.20261221143050000": (
        b"220261221143050" + b"00321234561".ljust(65),
        {"rate": "32.123456", "to_currency": "1"},
    ),
    "F02.20": (
        b"header\n0101090000020203" + b"01TXF\n0200something else\n",
        {"function_code": 101, "level": 2},
    ),
    "PA7.21.F123": (
        b"f123456.test.session7.tmpdcbak1.fut.taifex1,20491\r\n",
        {"protocol": "tmpdc", "backup": 1, "port": 20491},
    ),
}


def take(name, content):
    return take_in(name, content.encode() if isinstance(content, str) else content, None, command_line())


def filed(*frames):
    """As B50 has them: the MessageType, then the body."""
    return b"".join(frame[12:13] + frame[17:-1] for frame in frames)


def just_now():
    return {"TransactTime": codec.msg_time(time.time() - 1)}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_kind_is_read(api, admin, name):
    content, expected = SAMPLES[name]
    file = take(name, content)
    first = api.get(f"/files/{file.pk}/records").json()["items"][0]
    assert ({key: first[key] for key in expected}, file.state) == (expected, "unverified")
    assert next(iter(expected)) in admin.get(file.get_absolute_url()).text


def test_b50_is_read_as_another_implementation_writes_it():
    vectors = [(bytes.fromhex(each["hex"]), each["fields"]) for each in reference_vectors("b50_records")]
    for raw, fields in [(filed(report(3)), {"order_no": "A0003"}), *vectors]:
        (record,) = LAYOUTS["B50"].records(raw)
        read = codec.decode(record["report"]).fields
        assert all(read.get(key, read["hdr"].get(key)) == value for key, value in fields.items())


def test_an_unknown_file_is_kept_raw_until_the_site_gives_its_layout(api):
    file = take("P17.20.F123", "0001100001")
    assert (file.records, api.get(f"/files/{file.pk}/records").status_code) == (None, 409)
    sections.apply({"layout": [{"code": "P17", "fields": ["copy 9(5)", "original 9(5)"]}]}, command_line())
    assert api.get(f"/files/{file.pk}/records").json()["items"] == [{"copy": 11, "original": 1}]


def test_an_older_timestamp_does_not_replace_a_newer():
    take("P08.21.20261221200000000", FILES["P08.21"])
    take("P08.21.20261221150000000", FILES["P08.21"][:160])
    assert Product.objects.count() == 8


def test_b50_expires_its_own_orders_and_yesterdays_does_not(desk):
    listed, other = desk.open(), desk.open()
    yesterday = {"TransactTime": codec.msg_time(time.time() - 86_400)}
    take("B50.20.1", filed(report(0, order_no=other["order_no"], **yesterday)))
    take("B50.20.2", filed(report(0, order_no=listed["order_no"], CumQty=2, LeavesQty=8, **just_now())))
    assert (desk.standing(listed), desk.standing(other)) == (("expired", 2, 0), ("open", 0, 10))


@pytest.mark.parametrize("as_written", [filed, lambda *frames: b"".join(frames)])
def test_b30_updates_the_blotter_and_the_replay_adds_nothing(desk, api, as_written):
    order = desk.place()
    desk.set_state("retrying")
    terms = {"order_no": order["order_no"], "qty": 10, "CumQty": 0, **just_now()}
    missed = [
        report(1, ExecType="0", LastQty=0, LeavesQty=10, **terms),
        report(2, LastQty=4, LeavesQty=6, before_qty=10, **terms),
    ]
    for stamp in (1, 2):
        assert take(f"B30.20.00001.00610.2026122109000000{stamp}", as_written(*missed)).records == 2
    assert desk.standing(order) == ("open", 4, 6)
    desk.hear(*missed)
    assert (desk.standing(order), len(desk.read(order)["fills"])) == (("open", 4, 6), 1)
    assert sum(bool(step["file"]) for step in api.get(f"/orders/{order['id']}/trail").json()["items"]) == 2


def test_lines_take_their_addresses_from_pa7_unless_they_have_their_own():
    waiting = add_line(host="", port="")
    assert "PA7.20.F123" in str(waiting.venue.missing(waiting))
    take("PA7.20.F123", PA7)
    clearing = add_line(name="cm", protocol="taifex-tmpcm", session_id=3, host="", port="")
    assert [port for _, port in Line.objects.get(pk=waiting.pk).addresses] == [10016, 10017, 10018]
    assert clearing.addresses[1] == ("f123456.test.session3.tmpcmbak1.fut.taifex", 10009)
    assert add_line(host="127.0.0.1", port="").addresses == [("127.0.0.1", 10016)]


def test_a_bad_address_file_changes_nothing():
    line = add_line(host="", port="")
    take("PA7.20.F123", PA7)
    assert "Record 2" in str(take("P07.20.F123", "f123456.session1.tmp.fut.taifex,1\nf123456.sess").problem)
    assert "not in system 20" in str(take("P07.20.F123", "f123456.session1.tmp.opt.taifex,1").problem)
    assert Line.objects.get(pk=line.pk).addresses[0][1] == 10016


def test_an_admin_sees_what_changed_and_what_disagrees(admin):
    add_line(source_ip="10.1.2.3", source_port=21002)
    add_line(name="unlisted", session_id=9)
    take("PA7.20.F123", PA7)
    AddressList.objects.update(loaded_at=timezone.now() - timedelta(days=1))
    take("PA7.20.F123", PA7.replace("10016", "10099"))
    take("P12.20.F123", SAMPLES["P12.20.F123"][0])
    ((before, after),) = [(change.before[0], change.after[0]) for change in addresses.changes()]
    assert (before[-5:], after[-5:]) == ("10016", "10099")
    page = admin.get("/addresses").text
    for said in (
        "It dials 127.0.0.1:10016, and P07 has",
        "P12 has 10.1.2.3:21001",
        "P07 does not list",
        "P12 does not list",
    ):
        assert said in page
