"""The user that PostgreSQL runs as, made by a stand-in for useradd."""

import pwd
from concurrent.futures import ThreadPoolExecutor

import pytest

from console.launcher import embedded
from protocols.text import TextError


@pytest.fixture
def useradd(tmp_path, monkeypatch):
    """Gives it a script, in which a line in `users` makes the user."""
    users = tmp_path / "users"

    def look_up(name):
        if not users.exists():
            raise KeyError(name)
        return users.read_text()

    def install(script):
        (program := tmp_path / "useradd").write_text(f"#!/bin/sh\ncd '{tmp_path}'\n{script}\n")
        program.chmod(0o700)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
        monkeypatch.setattr(pwd, "getpwnam", look_up)

    return install


def test_launchers_that_start_together_make_one_user(useradd):
    useradd("sleep 0.2; echo made >> users")
    with ThreadPoolExecutor(3) as launchers:
        assert list(launchers.map(lambda _: embedded.system_user(), range(3))) == ["made\n"] * 3


def test_a_refusal_to_make_the_user_names_its_cause(useradd):
    useradd("echo 'cannot lock passwd' >&2; exit 1")
    with pytest.raises(TextError, match="could not be set up: cannot lock passwd"):
        embedded.system_user()
