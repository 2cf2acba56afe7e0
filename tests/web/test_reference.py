import io

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from files_app.ready import Ready
from protocols.text import TextError
from sessions_app.models import Contract, Line, Product
from tests.web.conftest import FILES, add_line, load

MD5 = "0123456789abcdef0123456789abcdef"


def p08(symbol, pseq, decimals=2):
    """By the offsets of an independent implementation, and not by our layout."""
    record = bytearray(b" " * 160)
    for offset, text in {
        0: symbol,
        10: "202701",
        16: "0" * 9,
        26: "2026122120270120",
        42: "002300000",
        51: "IY",
    }.items():
        record[offset : offset + len(text)] = text.encode()
    record[53:73] = f"{decimals}{pseq:05}01202701200010".encode()
    return bytes(record)


@pytest.fixture
def import_file(tmp_path):
    def run(name, content):
        (tmp_path / name).write_bytes(content)
        try:
            call_command("files", "import", tmp_path / name, stdout=(said := io.StringIO()), stderr=said)
        except TextError as error:
            said.write(str(error))
        return said.getvalue()

    return run


def loaded():
    return set(Product.objects.values_list("table__system_type", "symbol", "pseq", "decimals"))


def test_a_reissue_replaces_its_own_systems_table_alone(import_file):
    import_file("P08.20", p08("TXFA7", 1))
    import_file("P08.21", p08("TXFA7", 1) + p08("MXFA7", 2))
    assert "Records loaded: 1" in import_file("P08.21", p08("MXFA7", 1, decimals=3))
    assert loaded() == {(20, "TXFA7", 1, 2), (21, "MXFA7", 1, 3)}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("P08.20", (p08("A", 1) + p08("B", 2))[:216], "Record 2: pseq is cut short"),
        ("P08.20", (p08("A", 1) + p08("B", 2))[:-1], "Record 2: filler is cut short"),
        ("P08.20", p08("A", 1) + p08("B", 2).replace(b"00002", b"0x002"), "Record 2: pseq"),
        ("P08.20", p08("A", 1) + p08("B", 1), "Record 2: pseq 1"),
        ("P08.20", p08("A", 1).replace(b"IY", b"00"), "Record 1: prod_kind"),
        ("P08.20", FILES["PA8.20"], "Record 1"),
        ("P08.20", FILES["P09.20"], "Record 1"),
        ("P08.20", FILES["P08.10"], "cp_code"),
        ("P08.20", b"\r\n", "empty"),
        ("P08", p08("A", 1), "P08.20"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_refused_with_its_record_and_field_and_the_old_table_stays(
    import_file, api, name, content, cause
):
    import_file("P08.20", p08("TXFA7", 1))
    said = import_file(name, content)
    assert (cause in said, "Files refused: 1" in said) == (True, True), said
    assert loaded() == {(20, "TXFA7", 1, 2)}
    assert api.get("/files").json()["items"][0]["state"] == "failed"


@pytest.mark.parametrize(
    ("name", "encoding"), [("p09.20", "cp950"), ("P09 (1).20", "utf-8"), ("P09.20.txt", "utf-16")]
)
def test_a_file_that_an_editor_has_saved_reads_like_a_clean_one(import_file, name, encoding):
    clean = FILES["P09.20"]
    load("P09.20")
    expected = list(Contract.objects.values_list("code", "name"))
    lines = [clean[start : start + 100].decode("cp950").rstrip() for start in range(0, len(clean), 100)]
    assert "loaded" in import_file(name, "\r\n".join([*lines, "", ""]).encode(encoding))
    assert list(Contract.objects.values_list("code", "name")) == expected


@pytest.mark.parametrize(
    "text", [f"320 {MD5}", f"{MD5.upper()},0000000320\r\n", f"P08.20|size=320|md5={MD5}"]
)
def test_a_ready_file_is_read_in_any_layout(text):
    assert Ready.read(text.encode(), "P08.20") == (MD5, 320)


def test_a_ready_file_catches_a_cut_between_records(import_file, tmp_path):
    (tmp_path / "P08.20.ready").write_text("320")
    assert "says 320" in import_file("P08.20", p08("A", 1))


def test_an_upload_is_loaded_searchable_and_served_back(admin, api):
    admin.post(
        "/files/import", {"files": [SimpleUploadedFile(name, FILES[name]) for name in ("P08.20", "P09.20")]}
    )
    name = Contract.objects.get(code="TXF").name
    assert {each["symbol"] for each in api.get("/products", q=f"{name} b7").json()["items"]} >= {"TXFB7"}
    file = api.get("/files").json()["items"][-1]
    assert (file["name"], file["records"], file["state"]) == ("P08.20", 8, "unverified")
    assert b"".join(api.get(f"/files/{file['id']}/content")) == FILES["P08.20"]


def test_numbers_left_out_come_from_p06_now_or_when_it_arrives():
    waiting = add_line(fcm_id="", cm_id="")
    assert "P06.20" in str(waiting.venue.missing(waiting))
    load("P06.20")
    add_line(name="second", session_id=2, fcm_id="", cm_id=7)
    assert set(Line.objects.values_list("settings__fcm_id", "settings__cm_id")) == {(610, 610), (610, 7)}
