"""On databases of their own, since a backup needs a real commit and a restore drops every table."""

import errno
import itertools
import json
import random
import stat
import zipfile
from contextlib import contextmanager
from datetime import timedelta

import psycopg
import pytest
from cryptography.fernet import Fernet
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from console import secrets
from console.access import command_line
from console.backup import archive, failures, migrating, restoring, safety, saving, schema
from console.errors import Conflict, Invalid
from console.launcher.folder import DataFolder
from console.models import AuditEntry, Event, Worker
from console.schema import migrate
from files_app.models import Account, SftpJob, Transfer, VenueFile
from files_app.sockets import asking
from sessions_app.models import Line, LineStatus, Order, Request
from sessions_app.venues.stock import doubts as stock_doubts
from tests.deployment import every_table
from tests.web import depository, test_stocks
from tests.web.conftest import FILES, Api, add_line, add_socket, load
from tests.web.desk import Desk

A_LOGIN = """
    INSERT INTO console_auditentry (at, actor, action, target, detail)
    VALUES (now(), 'then', 'login', '', '{}')
"""
_numbers = itertools.count()


@contextmanager
def new_database(template="template0"):
    name, before = f"backup_{next(_numbers)}", connection.settings_dict["NAME"]
    connection.close()
    with connection._nodb_cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
    connection.settings_dict["NAME"] = name
    try:
        yield name
    finally:
        connection.close()
        connection.settings_dict["NAME"] = before


@pytest.fixture(scope="module")
def template(django_db_modify_db_settings, django_db_blocker):
    with django_db_blocker.unblock(), new_database() as name:
        migrate()
    return name


@pytest.fixture
def desk(template, django_db_blocker, client):
    with django_db_blocker.unblock(), new_database(template):
        load("P08.20", "PA8.20", "P09.20")
        yield Desk(add_line(), Api(client))


@pytest.fixture
def folder(tmp_path):
    (folder := DataFolder(tmp_path / "data")).prepare()
    return folder


@pytest.fixture
def backup(desk, tmp_path):
    desk.open()
    saving.save(path := tmp_path / "backup.zip", "tester")
    return path


def restore(path, folder, *, replace=True, keep_enabled=False):
    return restoring.restore(path, folder, "tester", replace=replace, keep_enabled=keep_enabled)


def everything():
    tables = [name for (name,) in schema.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")]
    return {name: sorted(schema.rows(f"SELECT whole::text FROM {name} AS whole")) for name in tables}


def rules():
    """Constraints, triggers and sequences, which a restore must leave as they were."""
    return sorted(
        schema.rows("""
            SELECT conrelid::regclass::text, conname || ' ' || pg_get_constraintdef(oid) FROM pg_constraint
            WHERE connamespace = 'public'::regnamespace
            UNION ALL SELECT tgname, tgenabled::text FROM pg_trigger WHERE NOT tgisinternal
            UNION ALL SELECT sequencename, concat(last_value) FROM pg_sequences
            WHERE sequencename <> 'django_migrations_id_seq'
        """)
    )


def rewrite(path, change):
    with zipfile.ZipFile(path) as file:
        members = {name: file.read(name) for name in file.namelist()}
    manifest = json.loads(members[archive.MANIFEST])
    change(manifest, members)
    with zipfile.ZipFile(path, "w") as file:
        for name, content in (members | {archive.MANIFEST: json.dumps(manifest)}).items():
            file.writestr(name, content)


def test_every_row_and_key_come_back(desk, folder, tmp_path, settings, monkeypatch):
    desk.report(desk.open(), "F", leaves=7, last=3)
    original, own_password = everything(), folder.secret("postgres")
    monkeypatch.setenv("TWLINK_OLD_ENCRYPTION_KEYS", "older,oldest")
    call_command("backup", path := tmp_path / "backup.zip")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600

    monkeypatch.setattr(safety, "make_safe", lambda *args, **kwargs: None)
    with new_database():
        restore(path, folder, replace=False)
        assert everything() | {"django_migrations": []} == original | {"django_migrations": []}
        assert b"".join(VenueFile.objects.get(name="P08.20").content()) == FILES["P08.20"]
        assert add_line(name="new", session_id=2).pk > desk.line.pk
    assert folder.secret("encryption") == settings.ENCRYPTION_KEY
    assert folder.secret("old_encryption") == "older oldest"
    assert folder.secret("django") == settings.SECRET_KEY
    assert folder.secret("postgres") == own_password


def test_every_table_comes_back_as_it_was(desk, folder, tmp_path, monkeypatch):
    desk.report(desk.open(), "F", leaves=7, last=3)
    assert desk.api.post("/kill-switches", scope="all", reason="A test").status_code == 201
    every_table.fill()
    original = everything() | {"django_migrations": "made anew"}, rules()
    assert not [table for table, rows in original[0].items() if not rows], "Add rows in every_table.py."
    saving.save(path := tmp_path / "backup.zip", "tester")

    with monkeypatch.context() as patch:
        patch.setattr(safety, "make_safe", lambda *args, **kwargs: None)
        restore(path, folder)
    assert (everything() | {"django_migrations": "made anew"}, rules()) == original
    with new_database():
        restore(path, folder, replace=False)
        assert {table for table, rows in everything().items() if not rows} == {
            "console_worker",
            "django_session",
            "files_app_waitingpassword",
            "sessions_app_presence",
        }


def test_a_backup_is_loaded_as_it_was_made_and_then_migrated(desk, folder, tmp_path, settings):
    settings.MIGRATION_MODULES = {"tests": "tests.deployment.later_migrations"}
    MigrationExecutor(connection).migrate([("tests", "0001_tables")])
    schema.rows("INSERT INTO tests_trader (desk, password) VALUES (1, %s)", [secrets.encrypt("0123")])
    schema.rows("UPDATE tests_desk SET head = 2")
    schema.rows("ALTER SEQUENCE tests_desk_id_seq RESTART 70")
    saving.save(path := tmp_path / "backup.zip", "tester")

    settings.ENCRYPTION_KEY = Fernet.generate_key().decode()  # as on another machine
    restore(path, folder)
    assert schema.applied_migrations() == schema.known_migrations()
    assert schema.rows("SELECT trader_id, length FROM tests_credential") == [(2, 4)]
    assert schema.rows("SELECT head, hires FROM tests_desk") == [(2, 1)]
    schema.rows("INSERT INTO tests_trader (desk) VALUES (1)")
    assert schema.rows("SELECT hires, nextval('tests_desk_id_seq') FROM tests_desk") == [(2, 70)]


def full_disk(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


def raise_in_database(code):
    schema.rows(f"DO $$ BEGIN RAISE EXCEPTION 'no' USING ERRCODE = '{code}'; END $$")


@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        (lambda: raise_in_database("disk_full"), Conflict, "database's disk is full"),
        (lambda: raise_in_database("insufficient_privilege"), Conflict, "Nothing was restored"),
        (lambda: schema.rows("SELECT pg_terminate_backend(pg_backend_pid())"), Conflict, "unavailable"),
        (full_disk, Conflict, "machine's disk failed: No space"),
        (lambda: secrets.decrypt("not ours"), secrets.Undecryptable, "encryption key"),
        (lambda: raise_in_database("foreign_key_violation"), failures.OwnFault, "of its own: IntegrityError"),
        (lambda: {}["absent"], failures.OwnFault, "of its own: KeyError"),
    ],
)
def test_a_failure_is_told_by_its_cause_and_never_as_damage(backup, folder, monkeypatch, fault, kind, words):
    before = everything(), folder.secret("encryption")
    monkeypatch.setattr(migrating, "build", lambda migrations: fault())
    with pytest.raises(kind, match=words):
        restore(backup, folder)
    connection.close()
    assert (everything(), folder.secret("encryption")) == before


def test_a_whole_file_that_does_not_load_is_not_called_damaged(backup, folder):
    rewrite(backup, lambda manifest, members: manifest["tables"]["console_event"]["columns"].append("gone"))
    with pytest.raises(failures.OwnFault, match='column "gone"'):
        restore(backup, folder)


def test_a_wrong_byte_anywhere_is_called_damage_or_does_no_harm(backup):
    def read():
        with archive.opening(backup) as (file, manifest):
            return manifest, [b"".join(archive.table_pieces(file, name)) for name in manifest.tables]

    good, whole, chance, refusals = backup.read_bytes(), read(), random.Random(1), set()
    for _ in range(200):
        at = chance.randrange(len(good))
        backup.write_bytes(good[:at] + bytes([good[at] ^ chance.randrange(1, 256)]) + good[at + 1 :])
        try:
            assert read() == whole
        except Invalid as error:
            refusals.add(str(error))
    assert refusals == {str(archive.damaged(backup))}


def test_a_backup_is_of_one_instant_and_holds_up_no_write(desk, tmp_path, monkeypatch):
    save_table, before = saving._save_table, AuditEntry.objects.count()

    def after_a_write(file, name):
        other.execute(A_LOGIN)
        return save_table(file, name)

    monkeypatch.setattr(saving, "_save_table", after_a_write)
    parameters = connection.get_connection_params() | {"options": "-c lock_timeout=5s"}
    with psycopg.connect(**parameters, autocommit=True) as other:
        manifest = saving.save(tmp_path / "backup.zip", "tester")
    assert manifest.tables["console_auditentry"].rows == before < AuditEntry.objects.count() - 1


def test_a_restored_copy_dials_nothing_holds_nothing_and_sends_nothing_again(desk, folder, tmp_path):
    test_stocks.load("T30.TSE", test_stocks.TWSE_T30)
    stocks = test_stocks.Desk(desk.api)
    sent, queued = desk.place(), desk.post().json()
    stocks.post(), stocks.take(), stocks.post()
    sender = add_socket(1, "file-send")
    LineStatus.objects.update(state="live", holder="us", lease_until=timezone.now() + timedelta(minutes=5))
    asking.request(sender, "T30", "", command_line())
    terms = {"poll_seconds": 5, "timeout_seconds": 5, "due": "08:00", "credentials_set": timezone.localdate()}
    account = Account.objects.create(name="a", servers=[], expected=[], enabled=True, **terms)
    SftpJob.objects.create(account=account, kind="upload", path="x")
    depository.configure(url="http://127.0.0.1:9/unused", broker="9999")
    change, query = depository.submit(desk.api, "332"), depository.submit(desk.api, "334F")
    Worker.report("lines-1@there", "lines", timedelta(minutes=5))
    saving.save(path := tmp_path / "backup.zip", "tester")
    later = desk.place()

    restore(path, folder)
    assert not Line.objects.filter(enabled=True)
    assert not Account.objects.filter(enabled=True)
    assert not Worker.objects.all()
    assert set(LineStatus.objects.values_list("state", "holder", "lease_until")) == {("stopped", "", None)}
    assert [Transfer.objects.get().state, SftpJob.objects.get().state] == ["in_doubt"] * 2
    assert list(Order.objects.values_list("state", flat=True)) == ["in_doubt"] * 4
    assert [depository.seen(desk.api, pk)["state"] for pk in (change, query)] == ["in_doubt", "failed"]
    assert "was restored" in str(Event.open_alarms().get().text)
    assert AuditEntry.objects.latest("id").action == "restore"

    Line.objects.update(enabled=True)
    LineStatus.objects.update(
        state="live", fence=0, holder="us", lease_until=timezone.now() + timedelta(minutes=5)
    )
    desk.set_state("live")
    stock_doubts.ask_about_doubts()
    asked = [(message.fields["ExecType"], message.fields["order_no"]) for message in desk.take()]
    assert asked == [("I", sent["order_no"]), ("I", queued["order_no"])]
    assert list(stocks.line.requests.filter(state="queued").values_list("kind", flat=True)) == ["query"] * 2
    assert desk.place()["order_no"] != later["order_no"]
    assert Request.objects.filter(kind="new", state="sent").count() == 1


def test_an_earlier_versions_database_is_saved_as_it_is_and_restored_up_to_date(desk, folder, tmp_path):
    with new_database():
        MigrationExecutor(connection).migrate([("sessions_app", "0001_initial"), ("console", "0001_initial")])
        schema.rows(A_LOGIN)
        manifest = saving.save(path := tmp_path / "backup.zip", "tester")
        assert schema.applied_migrations() == manifest.migrations < schema.known_migrations()
    schema.rows("CREATE TABLE sites_own AS SELECT 1")
    restore(path, folder)
    assert schema.applied_migrations() == schema.known_migrations()
    assert list(AuditEntry.objects.order_by("id").values_list("actor", flat=True)) == ["then", "tester"]
    assert not Line.objects.all()
    assert schema.rows("SELECT * FROM sites_own") == [(1,)]


def test_a_restore_that_fails_late_changes_nothing(backup, folder):
    rewrite(backup, lambda manifest, members: manifest["tables"]["sessions_app_request"].update(rows=99))
    before, key = everything(), folder.secret("encryption")
    with pytest.raises(Invalid, match="damaged"):
        restore(backup, folder)
    assert (everything(), folder.secret("encryption")) == (before, key)


def test_a_bad_file_or_target_is_refused_before_anything_changes(backup, folder, monkeypatch):
    good, before = backup.read_bytes(), (everything(), folder.secret("encryption"))
    with pytest.raises(Conflict, match="not empty"):
        restore(backup, folder, replace=False)
    with monkeypatch.context() as patch:
        patch.setenv("TWLINK_ENCRYPTION_KEY", folder.secret("encryption"))
        with pytest.raises(Conflict, match="not the backup's key"):
            restore(backup, folder)

    inside = zipfile.ZipFile(backup).getinfo("tables/files_app_chunk.copy").header_offset + 200
    flipped = good[:inside] + bytes([good[inside] ^ 0xFF]) + good[inside + 1 :]
    for content in (b"", b"PGDMP", good[:-30], good[: len(good) // 2], flipped, b"PK\x05\x06" + bytes(18)):
        backup.write_bytes(content)
        with pytest.raises(Invalid, match="damaged, or is not a twlink backup"):
            restore(backup, folder)
    for change, problem in [
        (lambda manifest, members: manifest["migrations"].append(["console", "9999_next"]), "later version"),
        (lambda manifest, members: manifest.update(format=2), "later version"),
        (lambda manifest, members: manifest["tables"].pop("sessions_app_frame"), "damaged"),
        (lambda manifest, members: members.pop("tables/sessions_app_frame.copy"), "damaged"),
        (lambda manifest, members: manifest["keys"].clear(), "damaged"),
    ]:
        backup.write_bytes(good)
        rewrite(backup, change)
        with pytest.raises((Invalid, Conflict), match=problem):
            restore(backup, folder)
    with pytest.raises(Invalid, match="cannot be read"):
        restore(backup.with_name("absent"), folder)
    assert (everything(), folder.secret("encryption")) == before


def test_a_backup_overwrites_nothing_and_leaves_no_half_file(backup, tmp_path, monkeypatch):
    with pytest.raises(Conflict, match="exists already"):
        saving.save(backup, "tester")

    monkeypatch.setattr(archive.os, "fsync", full_disk)
    with pytest.raises(Invalid, match="No space left"):
        saving.save(tmp_path / "second.zip", "tester")
    assert list(tmp_path.iterdir()) == [backup]


def test_a_restore_never_gives_out_a_cursor_again(desk, folder, backup):
    def read(after):
        return desk.api.get("/order-events", after=after)

    def place():
        Line.objects.update(enabled=True)
        assert desk.post().status_code == 201
        (event,) = read(at_backup).json()["items"]
        return event["cursor"]

    at_backup = read(0).json()["cursor"]
    held = [place()]
    for _ in range(2):
        restore(backup, folder)
        cursor = place()
        assert held[-1] < cursor < 2**53
        for lost in map(read, held):
            assert (lost.status_code, "was restored" in lost.json()["detail"]) == (409, True)
        assert read(cursor).status_code == 200
        held.append(cursor)
