"""Tags, circuit numbers and notes, and one action on many lines."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import AuditEntry, User
from sessions_app.lines import board
from sessions_app.models import Line, LineStatus
from tests.web.conftest import LINE, Api, add_line, add_socket
from tests.web.desk import Desk

LABELS = {"tags": ["台中", "vip"], "circuit": "0412-1.000", "notes": "=機房 B，<b>２樓</b>"}


@pytest.fixture
def three():
    return [
        add_line(name="a", tags=["台中"], backup_host="127.0.0.2"),
        add_line(name="b", session_id=2, tags=["台中", "VIP"], enabled=False, circuit="CHT-77"),
        add_socket(tags=["vip"], backup_source_port=21104),
    ]


def outcomes(response):
    assert response.status_code == 200, response.text
    return {each["name"]: each["outcome"] for each in response.json()["items"]}


def enabled():
    return list(Line.objects.filter(enabled=True).values_list("name", flat=True))


def test_labels_ask_no_live_line_to_reconnect(line, api, admin):
    Desk(line, api)
    LineStatus.objects.update(revision=line.revision)
    ((_, change),) = sections.apply({"line": [{"name": line.name, **LABELS}]}, command_line())
    assert (change.note, board.named(line.name).has_waiting_edit) == (None, False)
    assert LABELS.items() <= api.get(f"/lines/{line.name}").json().items()
    assert "&lt;b&gt;２樓" in admin.get(line.get_absolute_url()).text


@pytest.mark.parametrize("kind", ["toml", "csv", "xlsx"])
def test_labels_survive_an_export_and_an_import(tmp_path, kind):
    add_socket(**LABELS)
    call_command("config", "export", "--output", path := tmp_path / f"out.{kind}")
    add_socket(tags=[], circuit="", notes="")
    call_command("config", "apply", path)
    assert Line.objects.values(*LABELS).get() == LABELS


def test_the_form_takes_tags_as_they_are_typed(admin, line):
    page = admin.get(url := f"/assignments/{line.pk}")
    typed = {**LINE, "tags": "台中，ＶＩＰ、vip,", "version": page.context["version"]}
    review = admin.post(url, typed)
    assert "<ins>台中, VIP</ins>" in review.text
    admin.post(url, {key: review.context[key] for key in ("version", "reviewed")})
    assert 'value="台中, VIP"' in admin.get(url).text


@pytest.mark.parametrize(
    "bad", [{"tags": [1]}, {"tags": ["x" * 25]}, {"tags": list("abcdefghijk")}, {"notes": "a\x1bb"}]
)
def test_a_bad_label_is_refused_by_name(bad):
    with pytest.raises(Invalid, match=next(iter(bad))):
        add_line(**bad)


def test_lines_are_stopped_by_tag_after_a_dry_run(three, api):
    expected = {"a": "done", "b": "unchanged"}
    assert outcomes(api.post("/line-actions", action="stop", tag="台中", dry_run=True)) == expected
    assert (enabled(), AuditEntry.objects.filter(action="line.stop").count()) == (["a", "tse-4"], 0)
    assert outcomes(api.post("/line-actions", action="stop", tag="台中")) == expected
    assert (enabled(), AuditEntry.objects.get(action="line.stop").target) == (["tse-4"], "a")
    assert [each["name"] for each in api.get("/lines", tag="Vip").json()["items"]] == ["b", "tse-4"]


def test_a_line_that_is_refused_holds_up_no_other(three, api):
    LineStatus.objects.filter(line=three[0]).update(state="needs_attention", bad_logons=99)
    response = api.post("/line-actions", action="start", names=["a", "b", "a"])
    assert outcomes(response) == {"a": "refused", "b": "done"}
    assert "One more failure would lock a" in response.json()["items"][0]["detail"]


def test_a_socket_is_switched_only_once_the_exchange_has_been_phoned(three, api):
    Desk(three[0], api)
    body = {"action": "failover", "route": "backup", "names": ["a", "b", "tse-4"]}
    assert outcomes(api.post("/line-actions", body)) == {"a": "done", "b": "refused", "tse-4": "refused"}
    assert outcomes(api.post("/line-actions", body | {"phoned": True}))["tse-4"] == "done"
    assert outcomes(api.post("/line-actions", body))["tse-4"] == "unchanged"
    assert Line.objects.get(name="a").switch_to == "backup"


def test_only_an_admin_tags_and_reschedules(three, api, client):
    sections.apply({"schedule": [{"name": "day", "preset": "stock-orders"}]}, command_line())
    add_socket(tags=list("abcdefghij"))
    body = {"action": "tag", "tags": ["vip"], "names": ["a", "b", "tse-4"]}
    assert Api(client, "operator").post("/line-actions", body).status_code == 403
    assert outcomes(api.post("/line-actions", body)) == {"a": "done", "b": "unchanged", "tse-4": "refused"}
    api.post("/line-actions", action="untag", tags=["台中"], tag="vip")
    api.post("/line-actions", action="reschedule", schedule="day", names=["tse-4"])
    assert [(line.tags[0], line.schedule_id, line.revision) for line in Line.objects.all()] == [
        ("vip", None, 1),
        ("VIP", None, 1),
        ("a", "day", 1),
    ]


def test_a_mistaken_request_does_nothing(three, api):
    for status, body in [
        (404, {"names": ["a", "nobody"]}),
        (404, {"tag": "\x00"}),
        (422, {}),
        (422, {"names": []}),
        (422, {"names": ["a"], "tag": "vip"}),
        (422, {"names": ["a"], "dryrun": True}),
        (422, {"names": ["a"], "tags": ["vip"]}),
        (422, {"names": ["a"], "action": "tag"}),
        (422, {"names": ["a"], "action": "reschedule"}),
        (422, {"names": ["a"], "action": "reschedule", "schedule": "never"}),
    ]:
        assert api.post("/line-actions", {"action": "stop"} | body).status_code == status, body
    assert api.post("/line-actions?dry_run=true", action="stop", tag="vip").status_code == 422
    assert enabled() == ["a", "tse-4"]


def test_the_page_searches_and_filters(three, client):
    client.force_login(User.objects.create_user("viewer", role="viewer"))

    def found(**query):
        return {view.line.name for view in client.get("/lines", query).context["page"]}

    assert (found(tag="vip"), found(q="ｃｈｔ 台中"), found(state="stopped")) == (
        {"b", "tse-4"},
        {"b"},
        {"b"},
    )
    assert 'name="line"' not in client.get("/lines").text


def test_the_page_does_only_what_its_preview_showed(three, admin):
    Line.objects.update(enabled=False)
    preview = admin.post("/lines/act", {"kind": "start", "line": [line.pk for line in three[:2]]})
    assert (preview.context["counts"], enabled()) == ({"done": 2}, [])
    LineStatus.objects.filter(line=three[1]).update(state="needs_attention")
    agreed = {"kind": "start", "line": preview.context["lines"], "agreed": preview.context["agreed"]}
    assert "changed since the preview" in admin.post("/lines/act", agreed).text
    assert admin.post("/lines/act", agreed).context["counts"] == {"unchanged": 1, "refused": 1}
    assert enabled() == ["a"]


def test_a_large_import_is_summarised(admin):
    sections.apply({"line": [LINE | {"name": f"f{n}", "session_id": n} for n in range(12)]}, command_line())
    table = "name,port,enabled,circuit\n" + "".join(f"f{n},10017,{n > 0},c{n}\n" for n in range(12))
    review = admin.post("/lines/import", {"file": SimpleUploadedFile("a.csv", table.encode())})
    summary = review.context["summary"]
    assert [(len(group.names), group.values) for group in summary.changed] == [
        (12, (10016, 10017)),
        (12, None),
        (1, (True, False)),
    ]
    assert (summary.stopping, summary.starting, "Will be stopped" in review.text) == (["f0"], [], True)


def test_a_large_imports_warnings_are_given_once(admin):
    header = "name,protocol,broker,socket_id,function,password,host,port,source_port\n"
    table = header + "".join(
        f"s{n},twse-tmp,9999,{n},order,1,127.0.0.1,20000,{22000 + n}\n" for n in range(11)
    )
    review = admin.post("/lines/import", {"file": SimpleUploadedFile("a.csv", table.encode())})
    assert [len(names) for _text, names in review.context["summary"].warnings] == [11]
    assert "▲ By convention" in review.text
