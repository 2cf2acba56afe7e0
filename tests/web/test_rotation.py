import json
from datetime import timedelta

import pytest
from cryptography.fernet import Fernet

from console import rotation, secrets
from console.access import command_line
from console.errors import Conflict
from console.launcher.folder import DataFolder
from console.models import Authenticator, User, Worker
from files_app import intake, reading
from files_app import rotation as archive
from files_app.models import VenueFile
from sessions_app.models import Line
from tests.web.test_accounts import run

# Several chunks long, once sealed.
B36 = bytes(range(256)) * 100
STORED = ["0123", "SEED", B36]


@pytest.fixture(autouse=True)
def folder(database, settings, tmp_path, line):
    settings.DATA_FOLDER = folder = DataFolder(tmp_path)
    folder.write_private(
        "secrets.json", json.dumps({"django": "kept", "encryption": settings.ENCRYPTION_KEY})
    )
    restart(settings)
    Authenticator.objects.create(user=User.objects.create_user("amy"), encrypted_seed=secrets.encrypt("SEED"))
    assert intake.keep("B36.twse.9999", B36, command_line()).is_sealed
    return folder


def restart(settings, with_old_keys=True):
    settings.ENCRYPTION_KEY = settings.DATA_FOLDER.secret("encryption")
    settings.OLD_ENCRYPTION_KEYS = settings.DATA_FOLDER.secret("old_encryption").split() * with_old_keys


def opened():
    return [
        secrets.decrypt(Line.objects.get().encrypted_password),
        secrets.decrypt(Authenticator.objects.get().encrypted_seed),
        reading.unsealed(VenueFile.objects.get()),
    ]


def test_everything_opens_with_the_new_key_alone(folder, settings):
    old = settings.ENCRYPTION_KEY
    assert run("key", "rotate").endswith(": 3.")
    restart(settings, with_old_keys=False)
    assert (opened(), folder.secret("old_encryption"), folder.secret("django")) == (STORED, old, "kept")
    run("key", "rotate", "--forget-old")
    restart(settings)
    assert (opened(), settings.OLD_ENCRYPTION_KEYS) == (STORED, [])


def test_a_column_is_found_whatever_its_name(settings):
    User.objects.update(first_name=secrets.encrypt("found"), last_name="gAAAAA, said a person")
    run("key", "rotate")
    restart(settings, with_old_keys=False)
    user = User.objects.get()
    assert (secrets.decrypt(user.first_name), user.last_name) == ("found", "gAAAAA, said a person")


def test_an_interruption_loses_nothing_and_it_can_be_run_again(settings, monkeypatch):
    def interrupt(rotation):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(archive, "move_secrets", interrupt)
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                run("key", "rotate", "--forget-old")
            restart(settings)
            assert opened() == STORED
    run("key", "rotate", "--forget-old")
    restart(settings)
    assert opened() == STORED


def test_it_refuses_while_twlink_runs_here_or_elsewhere(folder, settings):
    key = settings.ENCRYPTION_KEY
    with folder.lock_instance(), pytest.raises(Conflict, match="running"):
        run("key", "rotate")
    Worker.report("lines-1@elsewhere", "lines", timedelta(minutes=1))
    with pytest.raises(Conflict, match="running"):
        run("key", "rotate")
    assert folder.secret("encryption") == key


def test_what_no_key_opens_is_named_and_left_and_no_key_is_forgotten(folder, line):
    Line.objects.update(encrypted_password=(lost := Fernet(rotation.new_key()).encrypt(b"0123").decode()))
    with pytest.raises(Conflict, match=f"Line.encrypted_password #{line.pk}"):
        run("key", "rotate", "--forget-old")
    assert Line.objects.get().encrypted_password == lost
    assert folder.secret("old_encryption")


def test_a_key_from_the_environment(folder, settings, monkeypatch):
    old = settings.ENCRYPTION_KEY
    monkeypatch.setenv("TWLINK_ENCRYPTION_KEY", old)
    with pytest.raises(Conflict, match="TWLINK_OLD_ENCRYPTION_KEYS"):
        run("key", "rotate")
    settings.ENCRYPTION_KEY, settings.OLD_ENCRYPTION_KEYS = "not a key", [old]
    with pytest.raises(secrets.Undecryptable, match="malformed"):
        run("key", "rotate")
    settings.ENCRYPTION_KEY = run("key", "generate")
    run("key", "rotate")
    settings.OLD_ENCRYPTION_KEYS = []
    assert (opened(), folder.secret("encryption")) == (STORED, old)
