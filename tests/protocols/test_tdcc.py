import re
from uuid import UUID
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.records import RecordError
from protocols.tdcc import documents, replies, requests
from protocols.tdcc.fields import BadDeclaration, BadValue
from protocols.tdcc.replies import Cause
from protocols.tdcc.transactions import SHIPPED, Definition
from tests.bluestar import NAMESPACE, QUERY, RESERVE, block, blocks, error, fault, normal, soap

UID = UUID("0f8fad5b-d9cb-469f-a165-70867728950e")
T332, T334F = Definition.parse(SHIPPED["332"]), Definition.parse(SHIPPED["334F"])
NAMED = Definition.parse({"code": "X1", "fields": [{"tag": "Name", "size": 255, "kind": "text"}]})


def written(definition, values, encoding="utf-8"):
    document = documents.decode(requests.build(definition, "9999", values, UID, encoding).document)
    root = ElementTree.fromstring(document)
    [element] = root.iterfind(f"{{{requests.SOAP_NAMESPACE}}}Body/{{*}}SubmitXmlSync/{{*}}BlueStar")
    assert element.tag == "{http://www.cedar.com.tw/bluestar/}BlueStar"
    assert element.attrib == {"MsgName": definition.code, "RqUid": str(UID)}
    return [(child.tag.partition("}")[2], child.text) for child in element]


def read(reply, definition=T334F, status=200, content_type=""):
    body = reply.encode() if isinstance(reply, str) else reply
    return replies.read(definition, UID, status, body, content_type)


def test_332_is_the_specifications_table():
    assert written(T332, RESERVE | {"InqSerNo": "42"}) == [
        *[("TxCod", "332"), ("BrkCod", "9999"), ("AccountNoLen", "0B"), ("AccountNo", "99991234567")],
        *[("StockNoLen", "04"), ("StockNo", "2330"), ("InqStkShrLen", "0D"), ("InqStkShr", "0000000002000")],
        *[("InqTypeLen", "01"), ("InqType", "0"), ("BalanceTypeLen", "01"), ("BalanceType", "1")],
        *[("InqSerNoLen", "0D"), ("InqSerNo", "0000000000042")],
    ]
    assert written(T332, RESERVE)[-2:] == [("InqSerNoLen", "0D"), ("InqSerNo", " " * 13)]


def test_334f_is_the_specifications_table():
    assert written(T334F, QUERY | {"StockNo": "00632R"}) == [
        *[("TxCod", "334"), ("BrkCod", "9999"), ("AccountNoLen", "0B"), ("AccountNo", "99990000018")],
        *[("RelBrkNoLen", "04"), ("RelBrkNo", "0001"), ("StockNoLen", "06"), ("StockNo", "00632R")],
        *[("BalanceTypeLen", "01"), ("BalanceType", "1")],
    ]


def test_values_are_read_as_people_type_them():
    typed = {
        "StockNo": " ２３３０ ",
        "InqStkShr": "2,000",
        "InqType": 0,
        "TxCod": "332",
        "AccountNoLen": "0B",
    }
    assert written(T332, RESERVE | typed) == written(T332, RESERVE)


@pytest.mark.parametrize(("encoding", "length"), [("utf-8", "0B"), ("big5", "08")])
def test_lengths_count_bytes_before_escaping(encoding, length):
    assert written(NAMED, {"Name": "宏碁<&功"}, encoding)[2:] == [("NameLen", length), ("Name", "宏碁<&功")]


@given(st.text(max_size=100))
def test_any_text_is_refused_or_arrives_whole(text):
    try:
        elements = dict(written(NAMED, {"Name": text}))
    except BadValue:
        assert not text.strip().isprintable() or not 0 < len(text.strip().encode()) <= 255
    else:
        assert (elements["Name"], int(elements["NameLen"], 16)) == (text.strip(), len(text.strip().encode()))


@pytest.mark.parametrize(
    ("tag", "value"),
    [
        *[("AccountNo", each) for each in (None, "", "9999123456", "9999123456<", "9999123456\0", ["x"])],
        *[("InqStkShr", each) for each in (0, -1, 1.0, True, "1.5", "1,00", 10**13, "9" * 5000, "٣")],
        *[("StockNo", "233"), ("StockNo", "2330000"), ("InqType", "2"), ("Stockno", "2330")],
        *[("BrkCod", "8888"), ("StockNoLen", "06")],
    ],
)
def test_a_bad_value_is_refused_by_its_tag(tag, value):
    with pytest.raises(BadValue, match=f"^{tag}: "):
        requests.build(T332, "9999", RESERVE | {tag: value}, UID)


def test_a_character_outside_big5_is_named():
    with pytest.raises(BadValue, match="堃 cannot be written in Big5"):
        requests.build(NAMED, "9999", {"Name": "游堃"}, UID, "big5")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"code": '3"2'}, "code cannot be"),
        ({"changes_state": False}, "stays true"),
        ({"timeout_seconds": 301}, "timeout_seconds cannot be"),
        ({"blocks": "yes"}, "type bool"),
        ({"success_tag": "OpMsg"}, "success_codes cannot be"),
        ({"item": ["name"]}, "is not like"),
        ({"fields": ["AccountNo"]}, "A field is like"),
        ({"fields": [{"tag": "A><B", "size": 1}]}, "tag cannot be"),
        ({"fields": [{"tag": "A", "size": 256}]}, "size cannot be"),
        ({"fields": [{"tag": "A", "size": 1, "width": 1}]}, "width is unknown"),
        ({"fields": [{"tag": "A", "size": 1, "choices": {"10": "Ten"}}]}, "choices cannot be"),
        ({"fields": [{"tag": "A", "size": 1}, {"tag": "ALen", "size": 1}]}, "Two fields are named ALen"),
    ],
)
def test_a_bad_declaration_is_explained(change, complaint):
    with pytest.raises(BadDeclaration, match=complaint):
        Definition.parse(SHIPPED["332"] | change)


@pytest.mark.parametrize("wrap", [str, soap])
@pytest.mark.parametrize("attributes", ["", f'{NAMESPACE} RqUid="{str(UID).upper()}" Status="0"'])
def test_the_specifications_normal_reply(wrap, attributes):
    outcome = read(wrap(normal(blocks("xxxxxxxxxxxxxxxxxxxxxx "), attributes=attributes)))
    assert (outcome.cause, outcome.items) == (None, ["xxxxxxxxxxxxxxxxxxxxxx "])
    assert (outcome.details["TxSeqNo"], outcome.details["itemtrail"]) == ("0004711", "ITEM ERROR")


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "cp950"])
@pytest.mark.parametrize("label", ["", "utf-8", "Big5"])
def test_chinese_is_read_whatever_the_label(codec, label):
    declaration = f'<?xml version="1.0" encoding="{label}"?>' if label else ""
    reply = declaration + soap(normal(blocks("宏碁 功會 裏恒")))
    assert read(reply.encode(codec), content_type=f"text/xml; charset={label}").items == ["宏碁 功會 裏恒"]


def test_an_unknown_character_and_low_values_spoil_nothing_else():
    reply = normal(blocks("游?先生\0&#x0;&#31;1")).encode("cp950").replace(b"?", b"\x83\xa4")
    assert read(reply).items == ["游\ufffd先生   1"]


@pytest.mark.parametrize(
    ("reply", "status", "cause", "is_refusal", "words"),
    [
        (soap(error(rq_uid=UID)), 200, Cause.HOST, True, "STATUS 1. 餘額不足"),
        (soap(error("1203")), 200, Cause.GATEWAY, True, "Status 1203, with STATUS 1. 餘額不足"),
        (soap(error("1203", "0")), 200, Cause.GATEWAY, False, "Status 1203"),
        (soap('<BlueStar Status="-1"/>'), 200, Cause.GATEWAY, False, "Status -1"),
        (fault("Client.Schema"), 500, Cause.SOAP_FAULT, True, "s:Client.Schema: No."),
        (fault("Server"), 500, Cause.SOAP_FAULT, False, "s:Server: No."),
        ("<html>Bad gateway", 502, Cause.TRANSPORT, False, "HTTP 502"),
        (soap(normal(name="332")), 500, Cause.TRANSPORT, False, "HTTP 500"),
        ("", 200, Cause.UNREADABLE, False, "not well-formed"),
        ("<html/>", 200, Cause.UNREADABLE, False, "0 BlueStar"),
        (soap(normal(name="332") + error()), 200, Cause.UNREADABLE, False, "2 BlueStar"),
        (soap(error(status="")), 200, Cause.UNREADABLE, False, "no STATUS"),
        (soap(normal(["<STATUS>1</STATUS>"], "332")), 200, Cause.UNREADABLE, False, "more than one"),
        (soap(error(rq_uid=UUID(int=1))), 200, Cause.UNREADABLE, False, "its RqUid is"),
        (soap(normal()), 200, Cause.UNREADABLE, False, "its MsgName is 334F"),
    ],
)
def test_each_kind_of_failure_is_told_apart(reply, status, cause, is_refusal, words):
    outcome = read(reply, T332, status)
    assert (outcome.cause, outcome.is_refusal) == (cause, is_refusal)
    assert words in str(outcome.error)


def test_a_site_can_name_the_codes_of_success():
    strict = Definition.parse(SHIPPED["332"] | {"success_tag": "OpMsg", "success_codes": ["W103"]})
    outcomes = [read(normal(name="332", message=text), strict) for text in ("W103 好", "W999", "")]
    assert [(each.cause, each.is_refusal) for each in outcomes] == [
        *[(None, False), (Cause.HOST, True), (Cause.UNREADABLE, False)]
    ]


@given(st.lists(st.integers(0, 4), max_size=7))
def test_only_every_block_once_and_in_order_is_a_whole_reply(order):
    whole = blocks("a", "b", "c")
    assert read(normal(whole)).items == ["a", "b", "c"]
    outcome = read(normal([whole[each] for each in order]))
    assert (outcome.cause, outcome.items) == (Cause.UNREADABLE, []) or order == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (blocks("a")[:-1], "after 2 blocks, with no end mark"),
        (blocks("a")[::2], "Block 2 is numbered 0000003"),
        ([*blocks(), block(3, 1, "")], "Block 3 comes after the end mark"),
        ([block(1, 2, "")], "has the status 2"),
    ],
)
def test_a_break_in_the_blocks_is_located(parts, words):
    assert words in str(read(normal(parts)).error)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: '<!DOCTYPE a [<!ENTITY e "0">]>' + normal(blocks("&e;")), "entities"),
        (lambda: "<a>" * 33, "nested"),
        (lambda: "<a>" + "<b/>" * documents.MAX_TAGS, "too many tags"),
        (lambda: "<a " + "b" * 9000 + "/>", "too long"),
        (lambda: " " * (documents.MAX_BYTES + 1), "larger than 16 MB"),
    ],
)
def test_a_reply_past_a_limit_is_refused(make, words):
    assert words in str(read(make()).error)


@given(st.data())
def test_a_damaged_reply_never_raises_and_a_cut_one_never_succeeds(data):
    reply = soap(normal(blocks("台積電"))).encode()
    at = data.draw(st.integers(0, len(reply) - 1))
    assert read(reply[:at]).cause == Cause.UNREADABLE
    outcome = read(reply[:at] + data.draw(st.binary(max_size=8)) + reply[at + 1 :])
    assert bool(outcome.cause) == bool(outcome.error)


def test_a_sites_item_layout_slices_bytes():
    definition = Definition.parse(SHIPPED["334F"] | {"item": ["name X(6)", "shares 9(4)", "mark X(2)"]})
    assert definition.read_items(["台積電1000Y 游堃  0020", "  "]) == [
        {"name": "台積電", "shares": 1000, "mark": "Y"},
        {"name": "游？", "shares": 20, "mark": ""},
    ]
    with pytest.raises(RecordError, match=re.escape('shares cannot be "10"')):
        definition.read_items(["台積電10"])
