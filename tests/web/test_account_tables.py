"""The register's import, export, pages and routes."""

import io

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from console.config.tables import TableProblems
from console.models import AuditEntry
from console.tables.writing import as_csv
from risk_app.accounts import register, table
from risk_app.imports import files
from risk_app.models import Account
from tests.spreadsheets import xlsx
from tests.web.test_register import HEAD, OTHER, OWN, add

CLEAN = (
    f"broker,account,name,investor_flag,status\n{HEAD},{OWN},甲\\公司,0,active\n098T,0000125,=乙,,suspended\n"
)
ROWS = [("098T", 125, "=乙", "", "suspended"), (HEAD, 1234567, "甲\\公司", "0", "active")]
UNTIDY = "帳戶清冊\n\n戶名;分公司;帳號;身份碼;狀態;備註\n"
UNTIDY += "甲\\公司;ｆ123456;123456-7;0.0;正常;x\n;;\n=乙;098T;125.0;N/A;凍結;\n"
TYPED = xlsx(
    ["Branch", "Account", "Name", "Flag", "Status"],
    [HEAD, 1234567, "甲\\公司", 0, None],
    ["098T", 125, "'=乙", None, "Suspended"],
)


def rows():
    return list(register.search().values_list("broker", "number", *register.SETTINGS))


@pytest.fixture
def load(tmp_path):
    def run(content, *flags):
        (path := tmp_path / "accounts.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return call_command("accounts", "import", path, *flags, stdout=io.StringIO())

    return run


def upload(client, text, path="/trading-accounts/import", **fields):
    return client.post(path, {"file": SimpleUploadedFile("a.csv", text.encode()), **fields})


@pytest.mark.parametrize("content", [CLEAN, UNTIDY.encode("cp950"), UNTIDY.encode("utf-16")])
def test_a_table_is_read_however_it_was_saved_and_its_export_changes_nothing(load, content, monkeypatch):
    assert ("2 new" in load(content, "--dry-run"), rows()) == (True, [])
    load(content)
    assert rows() == ROWS
    monkeypatch.setattr(table, "EXPORT_PAGE", 1)
    exported = as_csv([table.HEADER, *(row for page in table.pages(register.search()) for row in page)])
    assert "0 new, 0 changed, 2 unchanged" in load(exported)


def test_a_large_file_is_read_by_another_process_with_the_same_result(load, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES_IN_PROCESS", 0)
    load(TYPED)
    assert [row[:2] + row[3:] for row in rows()] == [row[:2] + row[3:] for row in ROWS]
    with pytest.raises(TableProblems, match=r"Row 2, column B \(account\): .*check digit"):
        load(f"broker,account\n{HEAD},1234568")


@pytest.mark.parametrize(
    ("bad", "problem"),
    [
        (f"{HEAD},{OWN},again,,", "Row 2 has this already"),
        (f"{HEAD},1.23457E+06,,,", "up to seven digits"),
        (f"F12,{OTHER},,,", "branch's code"),
        (f",{OTHER},,,", "This cell is empty"),
        ("9999,1234563,,1,", "no investor flag"),
        (f"{HEAD},{OTHER},,,asleep", "Choose one of"),
        (f"{HEAD},{OTHER},a\0b,,", "printable"),
    ],
)
def test_one_bad_row_is_named_and_nothing_is_applied(load, bad, problem):
    with pytest.raises(TableProblems, match=f"Row 4, .*{problem}"):
        load(CLEAN + bad)
    assert rows() == []


def test_the_page_applies_only_what_was_reviewed_and_only_once(admin):
    add(name="甲", investor_flag="1")
    text = f"broker,account,name,investor_flag,status\n{HEAD},{OWN},,-,closed\n{HEAD},{OTHER},<b>,,\n"
    first = upload(admin, text)
    assert (first.context["review"][:3], "&lt;b&gt;" in first.text) == ((1, 1, 0), True)
    add(number=OTHER, name="<b>")
    second = admin.post("/trading-accounts/import", {"review": first.context["pending"]})
    assert (second.context["review"][:3], Account.objects.filter(status="closed").count()) == ((0, 1, 1), 0)
    answers = [admin.post("/trading-accounts/import", {"review": second.context["pending"]}) for _ in "12"]
    assert (answers[0].status_code, "already used" in answers[1].text) == (302, True)
    assert rows()[0] == (HEAD, 1234567, "甲", "", "closed")
    changed = AuditEntry.objects.get(action="account.change")
    assert changed.detail == {"investor_flag": ["1", ""], "status": ["active", "closed"]}
    assert upload(admin, "account\n1\n2").text.count("The table needs this column") == 1


def test_accounts_are_edited_and_found_by_page_and_route(admin, api):
    form = {"broker": "f123456", "number": OWN, "name": "甲公司", "status": "active"}
    assert admin.post("/trading-accounts/new", form).status_code == 302
    assert "already" in admin.post("/trading-accounts/new", form).text
    assert api.post("/accounts", broker=HEAD, account=1234567, status="suspended").json()["name"] == "甲公司"
    assert api.post("/accounts", broker=HEAD, account=OWN, state="closed").status_code == 422
    for query, count in {"公司": 1, OWN: 1, f"9999/{OWN}": 0, "乙": 0}.items():
        assert len(api.get("/accounts", q=query, status="suspended").json()["items"]) == count
        assert len(admin.get("/trading-accounts", {"q": query}).context["page"]) == count
    assert api.get("/accounts", name="x").status_code == 422
    pk = Account.objects.get().pk
    admin.post(f"/trading-accounts/{pk}", {"name": "乙", "status": "closed"})
    assert rows() == [(HEAD, 1234567, "乙", "", "closed")]
    admin.post(f"/trading-accounts/{pk}/delete")
    assert (rows(), AuditEntry.objects.filter(target=f"{HEAD}/{OWN}").count()) == ([], 4)
