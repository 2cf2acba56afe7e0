"""Lines from a spreadsheet, by command and in the browser, and back to one."""

import io
import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.utils import translation
from openpyxl import load_workbook

from console import secrets
from console.access import command_line
from console.config import sections
from console.models import AuditEntry
from console.tables.reading import fold
from protocols.text import TextError
from sessions_app.lines import controls
from sessions_app.lines.columns import columns
from sessions_app.lines.forms import every_field
from sessions_app.models import Line
from sessions_app.views import tables
from tests.spreadsheets import book, saved, xlsx
from tests.web.conftest import add_line, add_socket

HEADER = "name,protocol,broker,system_type,fcm_id,cm_id,session_id,socket_id,function,extended,password,"
CLEAN = f"""{HEADER}host,port,source_port,enabled
期貨-1,taifex-tmp,F123456,20,610,610,1,,,,0123,127.0.0.1,10016,,true
tse-2,twse-tmp,0980,,,,,02,file-receive,true,0007,127.0.0.1,20000,21002,false
"""
UNTIDY = """某某證券 連線設定表

線路名稱;通訊協定;券商代號;系統別;FCM ID;結算會員編號;連線編號（session_id）;Socket 代號;功能;4K;密碼;主機;\
Exchange port;來源連接埠;啟用;備註
期貨-１;期交所;ｆ１２３４５６;期貨日盤;610.0;６１０;1;-;N/A;否;123;127.0.0.1;10,016;;是;主線
;;;
tse-2;證交所 Socket;980;;;;;2;接收檔案;Y;7.0;127.0.0.1;2.0000E+04;21002;停用;
"""
TYPED = xlsx(
    CLEAN.splitlines()[0].upper().split(","),
    ["期貨-1", "TAIFEX", "F123456", 20, 610, 610, 1, *[None] * 3, 123, "127.0.0.1", 10016.0, None, True],
    ["tse-2", "TWSE", 980, *[None] * 4, 2, "Receives files", 1, 7, "127.0.0.1", 20000, 21002, False],
)


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.fixture
def apply(tmp_path):
    def run(content, *flags, name="lines.csv"):
        (path := tmp_path / name).write_bytes(as_bytes(content))
        call_command("config", "apply", path, *flags, stdout=(out := io.StringIO()))
        return out.getvalue()

    return run


def passwords():
    return {line.name: secrets.decrypt(line.encrypted_password) for line in Line.objects.all()}


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (UNTIDY.encode("cp950"), "a.CSV"),
        (UNTIDY.replace(";", "\t").encode("utf-16"), "unicode.txt"),
        (TYPED, "no-ending"),
    ],
    ids=["cp950", "unicode text", "xlsx"],
)
def test_a_table_as_excel_leaves_it_gives_the_lines_of_a_clean_one(apply, content, name):
    apply(content, name=name)
    socket = Line.objects.get(name="tse-2")
    assert (socket.broker, socket.settings["socket_id"], socket.settings["extended"], socket.enabled) == (
        "0980",
        "02",
        True,
        False,
    )
    assert passwords() == {"期貨-1": "0123", "tse-2": "0007"}
    assert apply(CLEAN) == "Nothing to change.\n"


@pytest.mark.parametrize("language", ["en", "zh-hant"])
def test_each_label_on_the_pages_is_a_header_for_its_own_setting(language):
    with translation.override(language):
        assert [columns().keys[fold(str(field.label))] for field in every_field().values()] == list(
            every_field()
        )


def test_an_empty_cell_keeps_a_setting_and_a_dash_clears_it(apply):
    add_line(backup_host="127.0.0.2", source_ip="127.0.0.1", max_quantity=5)
    apply("name,password,enabled,source_ip,backup_host,max_quantity\n期貨-1,,,,-,-")
    line = Line.objects.get()
    assert (line.enabled, line.source_ip, line.backup_host, line.max_quantity) == (True, "127.0.0.1", "", 499)
    assert passwords() == {"期貨-1": "0123"}


def test_a_dry_run_shows_the_difference_and_changes_nothing(apply, line):
    shown = apply(CLEAN.replace("10016", "10017"), "--dry-run")
    assert ("port: 10016 -> 10017" in shown, "+ line tse-2" in shown, "0007" in shown) == (True, True, False)
    assert Line.objects.get().port == 10016


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("20000", "70000", r"column M \(port\): .*65535"),
        ("20000", "20.000", r"column M \(port\): The point could mark"),
        ("21002", "2.10E+04", r"column N \(source_port\): Excel has made this a power of ten"),
        ("0980", "5.00E+01", r"column C \(broker\): Excel has made this a power of ten"),
        ("false", "x", r"column O \(enabled\): Write TRUE or FALSE"),
        ("file-receive", "8642", r"column I \(function\): Write one of file-send"),
        ("0007", "86420", r"column K \(password\): .*four digits"),
        ("0007", "", r"column K \(password\): A new line needs"),
        ("tse-2", "期貨-1", r"column A \(name\): Row 2 has this name too"),
        ("tse-2", "", r"column A \(name\): Each row needs"),
        ("tse-2", "a\0b", r"column A \(name\): "),
        ("twse-tmp", "", r"column B \(protocol\): No line has this name yet"),
        ("0980,", "0980,20", r"column D \(system_type\): A twse-tmp line does not have"),
    ],
)
def test_one_bad_cell_is_named_but_not_quoted_and_nothing_is_applied(apply, old, new, problem):
    with pytest.raises(TextError, match=f"^Row 3, {problem}") as caught:
        apply(CLEAN.replace(old, new))
    assert "8642" not in str(caught.value)
    assert not Line.objects.exists()


def test_a_terminal_that_knows_only_ascii_still_gets_its_answer(tmp_path, monkeypatch):
    (path := tmp_path / "lines.csv").write_bytes(CLEAN.encode())
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    call_command("config", "apply", path)
    call_command("config", "export")
    shown = terminal.buffer.getvalue().decode()
    assert "Applied.\n[[line]]" in shown
    assert 'name = "期貨-1"' in shown


def test_problems_come_together_in_the_files_order(apply):
    with pytest.raises(TextError) as caught:
        apply(CLEAN.replace("10016", "0").replace(",true\n", ",x\n").replace("source_port", "note"))
    places = [line.partition(":")[0] for line in str(caught.value).splitlines()[:-1]]
    assert places == ["Row 2, column M (port)", "Row 2, column O (enabled)", "Row 3, column source_port"]


def test_a_name_on_two_sheets_is_refused(apply, line):
    rows = [["name", "port"], [line.name, 1]]
    with pytest.raises(TextError, match=r"Sheet B: Row 2, column A \(name\): Row 2 \(A\) has this name"):
        apply(saved(book(A=rows, B=rows)))


@pytest.fixture
def awkward_lines():
    sections.apply({"schedule": [{"name": "-", "preset": "stock-orders"}]}, command_line())
    add_line(name="=1+1", password="8642", order_prefix="0", short_reports=True, backup_host="127.0.0.2")
    add_line(name="期貨－１", protocol="taifex-tmpdc", session_id=2, copy_of=1, password="8642")
    add_socket(4, broker="098a", schedule="-", password="8642", business="odd-lot")
    add_socket(2, "file-receive", name="007", broker="0980", extended=True, password="8642", enabled=False)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_export_imports_with_no_difference_and_rebuilds_the_lines(apply, awkward_lines, tmp_path, kind):
    call_command("config", "export", "--output", path := tmp_path / f"out.{kind}")
    assert apply(path.read_bytes()) == "Nothing to change.\n"
    before = sections.export()
    Line.objects.update(port=1, backup_host="", schedule=None)
    for line in Line.objects.all():
        line.settings |= {"short_reports": False} if "fcm_id" in line.settings else {"business": "regular"}
        line.save()
    apply(path.read_bytes())
    assert sections.export() == before


def test_csv_goes_to_standard_output_with_its_zeros_and_no_password(awkward_lines, capsysbinary):
    call_command("config", "export", "--format", "csv")
    text = capsysbinary.readouterr().out.decode()
    assert text.startswith("\ufeffname,protocol,")
    assert ("\n007\t,twse-tmp,0980\t,,,,,02\t," in text, "\n'=1+1," in text) == (True, True)
    assert "8642" not in text


@pytest.mark.parametrize(("language", "first"), [("en", "name"), ("zh-hant", "名稱")])
def test_the_browsers_exports_are_headed_in_its_language(admin, apply, awkward_lines, language, first):
    for kind in ("csv", "xlsx"):
        raw = b"".join(admin.get(f"/lines.{kind}", headers={"Accept-Language": language}))
        with translation.override("en"):
            assert apply(raw) == "Nothing to change.\n"
    translation.deactivate()
    sheet = load_workbook(io.BytesIO(raw)).active
    values = {cell.value for row in sheet for cell in row if cell.data_type != "f"}
    assert (sheet["A1"].value, {"02", "0980", "=1+1"} <= values, "8642" in values) == (first, True, False)


def upload(admin, content):
    return admin.post("/lines/import", {"file": SimpleUploadedFile("lines.csv", as_bytes(content))})


def confirm(admin, review, **more):
    return admin.post("/lines/import", {"review": review.context["review"], **more})


def test_an_upload_changes_nothing_until_its_review_is_applied_and_then_only_once(admin, line):
    review = upload(admin, CLEAN.replace("10016", "10017").replace("0007", "8642"))
    assert "<del>10016</del> → <ins>10017</ins>" in review.text
    assert Line.objects.get().port == 10016
    assert ">8642<" not in review.text
    assert '"8642' not in json.dumps(dict(admin.session))
    assert confirm(admin, review).status_code == 302
    assert (Line.objects.get(pk=line.pk).port, passwords()["tse-2"]) == (10017, "8642")
    audited = AuditEntry.objects.filter(actor="boss", action__startswith="line.")
    assert [(each.target, "8642" in str(each.detail)) for each in audited] == [
        ("期貨-1", False),
        ("tse-2", False),
    ]
    assert tables.SESSION_KEY not in admin.session
    assert "already used" in confirm(admin, review).text


def test_a_line_stopped_during_the_review_is_not_started_unseen(admin, line):
    review = upload(admin, CLEAN)
    controls.stop(line, command_line())
    again = confirm(admin, review)
    assert ("changed meanwhile" in again.text, Line.objects.get().enabled) == (True, False)
    confirm(admin, again)
    assert (Line.objects.count(), Line.objects.get(pk=line.pk).enabled) == (2, True)


def test_a_review_that_is_replaced_abandoned_or_old_applies_nothing(admin, monkeypatch):
    first, second = upload(admin, CLEAN), upload(admin, CLEAN)
    assert "has been replaced" in confirm(admin, first).text
    confirm(admin, second, back="")
    assert tables.SESSION_KEY not in admin.session
    monkeypatch.setattr(tables, "REVIEW_SECONDS", -1)
    assert "too old" in confirm(admin, upload(admin, CLEAN)).text
    assert not Line.objects.exists()


@pytest.mark.parametrize(
    ("content", "shown"),
    [
        (CLEAN.replace("20000", "0"), '3</td><td><strong>M</strong> port</td><td class="wide">Ensure'),
        ("name,port,<b>\na,1,1", "&lt;b&gt;"),
        (CLEAN.replace("password", "password_env").replace("0007", "HOME"), "Only the config apply command"),
        ("name,port\n" + "a,1\n" * 300, "There are more problems"),
        (b"a" * (10 * 2**20 + 1), "larger than 10 MB"),
    ],
    ids=range(5),
)
def test_the_page_says_what_is_wrong_with_an_upload(admin, content, shown):
    assert shown in upload(admin, content).text
    assert tables.SESSION_KEY not in admin.session
