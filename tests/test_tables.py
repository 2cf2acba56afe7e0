"""Bytes to records and back, with no database."""

import csv
import io
import zipfile
from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import load_workbook

from console.errors import Invalid
from console.tables.reading import Columns, read
from console.tables.writing import as_csv, as_xlsx
from protocols.text import Text
from tests.spreadsheets import SHEET, book, saved, with_parts, with_sheet, xlsx

COLUMNS = Columns("name", {"name": "name", "名稱": "name", "port": "port", "socketid": "socket_id"})
CLEAN = "name,port\n許功蓋,1\nb,2\n"
RECORDS = [{"name": "許功蓋", "port": "1"}, {"name": "b", "port": "2"}]


def table(content):
    return read(content.encode() if isinstance(content, str) else content, COLUMNS)


def cells(content):
    found = table(content)
    assert found.problems == []
    return [record.cells for record in found.records]


def problems(content):
    return [str(problem.sentence) for problem in table(content).problems]


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp950", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings_and_delimiters_under_a_title(encoding, delimiter):
    text = "一覽表一　一, 第一版; 一月\n\n" + CLEAN.replace(",", delimiter)
    assert cells(text.replace("\n", "\r\n").encode(encoding)) == RECORDS


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n" + CLEAN.replace(",", ";"),
        " 名稱 ,ＰＯＲＴ\n 許功蓋\u3000,\u200b1\u00a0\n,\n\n  ,\nb,2",
        '"name" , "port"\n"許功蓋" ,"1" \nb,="2"\n',
        ',name,port,,備註\n,許功蓋,1,,"two\nlines"\n,b,2\n,,,,only a remark\n',
        "name,port\n許功蓋,1\nport,name\n2,b\n",
        "名稱,某某證券,port,list\n" + CLEAN,
        CLEAN.replace("\n", "\r") + "\x1a",
    ],
    ids=range(7),
)
def test_an_untidy_file_reads_like_a_clean_one(text):
    assert cells(text) == RECORDS


def test_rows_are_numbered_as_a_spreadsheet_shows_them():
    text = 'Title\n\nname,note\na,"two\nlines"\n\nb\n'
    assert [record.row for record in table(text).records] == [4, 6]
    assert [record.row for record in table(xlsx(["Title"], [], ["name"], [], ["a"])).records] == [5]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("name,prot\na,1", "Row 1, column B (prot): Unknown column. Did you mean port?"),
        ("name,port,名稱\na,1,b", "Row 1, column C (名稱): Column A is the same setting."),
        ("port,Socket ID\n1,2", "Row 1, column name: The table needs this column."),
        ("name,port\na,1,2", "Row 2, column C: This cell has no header."),
        ("name,port\na," + "1" * 301, "Row 2, column B (port): A cell holds at most 300"),
        (xlsx(["name", "port"], ["a", "=1+1"]), "Row 2, column B (port): This formula has no saved result"),
        (xlsx(["name", "port"], ["a", "#REF!"]), "Row 2, column B (port): This cell shows an error"),
        (xlsx(["name", "port"], [date(2027, 1, 2), 1]), "Row 2, column A (name): Excel has made this a date"),
    ],
    ids=range(8),
)
def test_a_problem_names_its_row_and_column(content, problem):
    (found,) = problems(content)
    assert found.startswith(problem)


def test_a_workbooks_own_kinds_of_cell():
    name = "<is><r><t>fut</t></r><r><t>_x002D_1</t></r><rPh><t>guide</t></rPh></is>"
    rows = (
        f'<row r="7"><c r="A7" t="inlineStr">{name}</c>'
        '<c r="B7"><f>B6+1</f><v>21002.000000000004</v></c></row>'
        '<row><c t="str"><f>"b"</f><v>b</v></c><c t="b"><v>1</v></c></row>'
    )
    assert cells(with_sheet(rows)) == [{"name": "fut-1", "port": "21002"}, {"name": "b", "port": "TRUE"}]


def test_merged_cells_and_padded_numbers_read_as_they_look():
    workbook = book(Lines=[["Title"], ["name", "port"], [1, 20000], ["b"], ["c"]])
    workbook.active["A3"].number_format = "000"
    workbook.active.merge_cells("A1:B1")
    workbook.active.merge_cells("B3:B4")
    expected = [{"name": "001", "port": "20000"}, {"name": "b", "port": "20000"}, {"name": "c"}]
    assert cells(saved(workbook)) == expected


def test_every_visible_sheet_with_a_header_is_read_and_the_rest_are_named():
    rows = [["name", "port"], ["a", 1]]
    workbook = book(Cover=[["name", "某某證券"]], 期貨=rows, Old=rows, 證券=[[], *rows], Empty=[])
    workbook["Old"].sheet_state = "hidden"
    found = table(saved(workbook))
    assert [(record.sheet, record.row) for record in found.records] == [("期貨", 2), ("證券", 3)]
    assert list(map(str, found.notes)) == [
        "Sheet Cover has no header, and was not read.",
        "Sheet Old is hidden, and was not read.",
    ]


def test_declared_sizes_cost_nothing():
    raw = with_sheet(
        '<row r="1048576"><c r="A1048576"><v>7</v></c><c r="XFD1048576" s="0"/></row>',
        before='<dimension ref="A1:XFD1048576"/>',
        after='<mergeCells><mergeCell ref="C1:XFD1048576"/></mergeCells>',
    )
    assert cells(raw) == [{"name": "7"}]


def test_a_cell_in_a_great_many_pieces_is_joined_once():
    raw = with_sheet('<row><c t="str">' + f"<v>{'1' * 100}</v>" * 200_000 + "</c></row>")
    assert problems(raw) == ["Row 2, column A (name): A cell holds at most 300 characters."]


def test_shared_strings_are_read_as_excel_writes_them():
    link = '<Relationship Id="{}" Type="http://schemas.openxmlformats.org/{}" Target="{}"/>'.format
    links = link("rId1", "worksheet", "worksheets/sheet1.xml") + link("rId2", "sharedStrings", "strings.xml")
    parts = {
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        "xl/strings.xml": "<x:sst><x:si><x:t/></x:si><x:si><x:r><x:t>期</x:t></x:r><x:r><x:t>貨</x:t></x:r>"
        "<x:rPh><x:t>guide</x:t></x:rPh></x:si></x:sst>",
    }
    raw = with_parts(with_sheet('<row><c t="s"><v>1</v></c><c t="s"><v>0</v></c></row>'), parts)
    assert cells(raw) == [{"name": "期貨"}]


def test_ten_thousand_rows_are_the_most():
    assert len(cells("Title\nname,port\n" + "a,1\n\n" * 10_000)) == 10_000
    with pytest.raises(Invalid, match="more than 10,000 rows"):
        table("name,port\n" + "a,1\n" * 10_001)


REFUSED = {
    "No header": lambda: "a,1\nb,2",
    "No header was": lambda: b"",
    "no rows under it": lambda: "name,port\n,\n",
    "Row 2 has a quotation mark": lambda: 'name,note\na,"open\nb,swallowed\n',
    "not text": lambda: b"\xff\xff\xff",
    "larger than 10 MB": lambda: b"\n" * (10 * 2**20 + 1),
    "more than 256 columns": lambda: "name\n" + "a," * 300,
    "10,000 rows": lambda: with_sheet("<row><c><v>1</v></c></row>" * 20_000),
    r"old \.xls": lambda: bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504),
    "not an xlsx": lambda: xlsx().replace(b"xl/workbook.xml", b"xl/workbook.bin"),
    "unpacks to more": lambda: with_parts(xlsx(), {SHEET: b" " * 50 * 2**20}),
    "unpacks to": lambda: with_sheet("<a/>" * 2_000_000),
    "damaged": lambda: xlsx(["name"], ["a"])[:-30],
    "is damaged": lambda: with_parts(xlsx(), {SHEET: '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}),
    "damaged. Open": lambda: with_sheet('<row r="-1"><c><v>1</v></c></row>'),
    "workbook is damaged": lambda: with_sheet("<a>" * 100 + "</a>" * 100),
    "The workbook is damaged": lambda: with_parts(xlsx(["name"], ["a"]), {}, zipfile.ZIP_BZIP2),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_used_is_refused_with_its_cause(cause):
    with pytest.raises(Invalid, match=cause):
        table(REFUSED[cause]())


STORED = with_parts(xlsx(["name", "port"], ["a", 1]), {}, zipfile.ZIP_STORED)


@given(st.sampled_from([CLEAN.encode(), STORED]), st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(raw, data):
    at, patch = data.draw(st.integers(0, len(raw))), data.draw(st.binary(max_size=8))
    with suppress(Invalid):
        found = table(raw[:at] + patch + raw[at + len(patch) :])
        assert found.records or found.problems


NAMES = st.text("'=+-@＝\" ,;01eE_x期", min_size=1).map(str.strip).filter(bool) | st.just("_x0041_")


@given(NAMES)
def test_any_text_comes_back_from_csv_and_is_never_a_formula(name):
    raw = as_csv([["name", "port"], [name, 1]])
    assert cells(raw) == [{"name": name, "port": "1"}]
    assert list(csv.reader(io.StringIO(raw.decode("utf-8-sig"))))[1][0][0] not in "=+-@＝"


def test_text_comes_back_from_xlsx_and_is_never_a_formula():
    names = ["=1+1", "'=1", "#REF!", "02", "_x0041_", "-a"]
    raw = as_xlsx([["name"], *([name] for name in names)])
    assert [record["name"] for record in cells(raw)] == names
    assert {cell.data_type for cell in load_workbook(io.BytesIO(raw)).active["A"]} == {"s"}


@pytest.mark.parametrize(
    ("value", "written"),
    [
        *[(code, f"{code}\t") for code in ("0050", "1E234", "1234567890123456", "1-2", "MAR1")],
        *[(text, f"'{text}") for text in ("=1", " @a", "\t1", "\u200b=1")],
        *[(same, same) for same in ("2330", "0", "0.5", "127.0.0.1", "2026-12-23 08:45:00")],
        (Text("=1+1"), "'=1+1"),
        ("\0=1", "␀=1"),
        ("\ud800", "?"),
        (Decimal("-1E+2"), "-100"),
        (True, "TRUE"),
        (None, ""),
    ],
    ids=ascii,
)
def test_csv_keeps_excel_from_changing_a_cell(value, written):
    assert next(csv.reader(io.StringIO(as_csv([[value, 1]]).decode("utf-8-sig")))) == [written, "1"]
