import socket
import stat

import psutil
import pytest

from scripts.rig import Instance, free_port, until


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


def test_a_stop_ends_every_child_and_a_restart_keeps_everything(tmp_path):
    demo = Instance(tmp_path, "demo")
    with demo:
        until(lambda: demo.get("/lines/fut-day-1")["stored_seq"])
        before = demo.get("/lines/fut-day-1/reports")["items"]
        children = psutil.Process(demo.launcher.pid).children(recursive=True)
        assert stat.S_IMODE((demo.folder.path / "secrets.json").stat().st_mode) == 0o600
    assert demo.launcher.returncode == 0
    assert psutil.wait_procs(children, timeout=10)[1] == []
    assert "Traceback" not in demo.output
    assert 'name = "fut-day-1"' in demo.run("config", "export").stdout

    with demo:
        demo.wait_for("/lines/fut-day-1", state="live", reason="")
        assert demo.get("/lines/fut-day-1/reports")["items"][: len(before)] == before
        assert demo.admin_password in demo.output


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
