import socket

import pytest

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


def test_a_site_can_bring_its_own_servers(instance, tmp_path):
    with instance.connect() as database:
        database.execute("CREATE DATABASE site")
    urls = {
        "DATABASE_URL": instance.folder.database_url().removesuffix("postgres") + "site",
        "REDIS_URL": instance.folder.redis_url().removesuffix("0") + "1",
    }
    with Instance(tmp_path, **urls) as site:
        assert site.get("/lines")["items"] == []
        assert not (site.folder.path / "postgres").exists()
