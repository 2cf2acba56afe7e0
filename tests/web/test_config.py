import io
import tomllib

import pytest
import tomli_w
from django.core.management import call_command

from console import secrets
from console.models import AuditEntry
from protocols.text import TextError
from sessions_app.models import Line
from tests.web.conftest import LINE, add_line

SECOND = LINE | {"name": "second", "session_id": 2}


def toml(*lines):
    return tomli_w.dumps({"line": list(lines)})


@pytest.fixture
def config(tmp_path):
    def run(action, content="", *flags):
        (path := tmp_path / "lines.toml").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        call_command(
            "config", action, *([path] if action == "apply" else []), *flags, stdout=(out := io.StringIO())
        )
        return out.getvalue()

    return run


def test_an_export_applies_again_unchanged_and_holds_no_password(config):
    config("apply", toml(LINE, SECOND))
    exported = config("export")
    assert "password" not in exported
    assert {row["name"] for row in tomllib.loads(exported)["line"]} == {LINE["name"], "second"}
    assert config("apply", exported) == "Nothing to change.\n"


def test_the_password_is_encrypted_and_not_audited(config, monkeypatch):
    monkeypatch.setenv("LINE_PASSWORD", "9753")
    settings = {key: value for key, value in LINE.items() if key != "password"}
    shown = config("apply", toml(settings | {"password_env": "LINE_PASSWORD"}))
    assert secrets.decrypt(Line.objects.get().encrypted_password) == "9753"
    assert "9753" not in shown + str(AuditEntry.objects.get().detail)


def test_a_dry_run_shows_the_difference_and_changes_nothing(config, line):
    assert "port: 10016 -> 10017" in config("apply", toml({"name": line.name, "port": 10017}), "--dry-run")
    assert Line.objects.get().port == 10016


def test_one_file_can_swap_two_sessions(config):
    config("apply", toml(LINE, SECOND))
    config("apply", toml(LINE | {"session_id": 2}, SECOND | {"session_id": 1}))
    assert Line.objects.get(name="second").venue_settings.session_id == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp950"])
def test_a_file_as_windows_saves_it_reads_like_a_clean_one(config, line, encoding):
    text = toml(LINE).replace("port =", "Port =").replace("F123456", "ｆ１２３４５６").replace("\n", "\r\n")
    assert config("apply", text.encode(encoding)) == "Nothing to change.\n"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"session_id": 1}, "already has this session"),
        ({"source_port": 21002}, "already has this source address and port"),
        ({"name": LINE["name"]}, "already has this name"),
        ({"prot": 1}, "Did you mean port"),
        ({"port": 70000}, "65535"),
        ({"enabled": "no"}, "true or false"),
        ({"host": "10.1.1"}, "IPv4"),
        ({"password": "12345"}, "four digits"),
        ({"protocol": "fix"}, "fix"),
        ({"session_id": 1000}, "up to 999"),
    ],
)
def test_one_bad_row_is_named_and_nothing_is_applied(config, changes, cause):
    with pytest.raises(TextError, match=rf"\[\[line\]\] 2 .*{cause}"):
        config("apply", toml(LINE | {"source_ip": "127.0.0.1", "source_port": 21002}, SECOND | changes))
    assert not Line.objects.exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("[[line]]\npassword = 0123", "leading zero"),
        ("[[lines]]", "Unknown section"),
        ("[line]", "its own"),
        ("a = " + "[" * 5000, "nested too deeply"),
        (b"\xff\xff\xff", "not text"),
        ("#" * (11 * 2**20), "larger than 10 MB"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_refused_with_its_cause(config, content, cause):
    with pytest.raises(TextError, match=cause):
        config("apply", content)


def submit(admin, line, **changes):
    page = admin.get(f"/assignments/{line.pk}")
    values = {key: value for key, value in page.context["form"].initial.items() if value is not None}
    return admin.post(f"/assignments/{line.pk}", {**values, "version": page.context["version"], **changes})


def test_the_form_refuses_a_duplicate_session(admin, line):
    assert "already has this session" in submit(admin, add_line(**SECOND), session_id=1).text


def test_the_form_changes_nothing_until_the_review_is_applied(admin, line):
    review = submit(admin, line, port=10017, password="8642")
    assert ("10017" in review.text, "8642" in review.text, Line.objects.get().port) == (True, False, 10016)
    admin.post(f"/assignments/{line.pk}", {key: review.context[key] for key in ("reviewed", "version")})
    assert Line.objects.get().port == 10017


def test_a_review_overtaken_by_another_edit_is_refused(admin, line):
    review = submit(admin, line, port=10017)
    add_line(port=10018)
    admin.post(f"/assignments/{line.pk}", {key: review.context[key] for key in ("reviewed", "version")})
    assert Line.objects.get().port == 10018
