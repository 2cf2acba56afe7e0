import socket
from unittest.mock import Mock

import pytest

from console.launcher import servers
from console.launcher.folder import DataFolder
from scripts.rig import Instance, free_port


def refusal(instance, *arguments):
    result = instance.run(*arguments, check=False)
    assert result.returncode == 1
    (sentence,) = result.stderr.splitlines()
    return sentence


def test_a_busy_port_gets_one_sentence(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        assert f"Port {port} is already in use" in refusal(Instance(tmp_path), "up", "--port", str(port))


@pytest.mark.parametrize("command", [("up",), ("config", "export")])
def test_an_unreachable_database_gets_one_sentence_without_its_password(tmp_path, command):
    instance = Instance(tmp_path, DATABASE_URL=f"postgresql://someone:hunter2@127.0.0.1:{free_port()}/none")
    port = ("--port", str(instance.port)) if command == ("up",) else ()
    sentence = refusal(instance, *command, *port)
    assert "DATABASE_URL cannot be reached" in sentence
    assert "hunter2" not in sentence


def test_a_second_launcher_on_one_folder_is_refused(instance):
    assert "already running" in refusal(instance, "up", "--port", str(free_port()))


def test_commands_speak_chinese_when_asked(tmp_path):
    assert "必須" in refusal(Instance(tmp_path, TWLINK_LANGUAGE="zh-hant"), "up", "--port", "0")


def test_no_server_is_started_for_a_site_that_brings_its_own(instance, tmp_path, monkeypatch):
    """The deployment tests run every service against such servers."""
    monkeypatch.setenv("DATABASE_URL", instance.folder.database_url())
    monkeypatch.setenv("REDIS_URL", instance.folder.redis_url())
    (folder := DataFolder(tmp_path / "site")).prepare()
    supervisor = Mock()
    servers.start_database(folder, supervisor)
    servers.start_redis(folder, supervisor)
    assert (supervisor.mock_calls, (folder.path / "postgres").exists()) == ([], False)
