import contextlib
import hashlib
import io
import socket

import paramiko
import pytest

from simulator.taifex import Exchange
from simulator.taifex.sftp import Account, SftpService, keys, logins
from tests.simulator.broker import LINE, PATIENCE
from tests.simulator.test_copies import CLIENT

CLIENT_KEY = keys.generate()
ACCOUNTS = [
    Account("F123456", "secret"),
    Account("S102000", public_key=f"{keys.public_text(CLIENT_KEY)} ops"),
]


@contextlib.contextmanager
def logged_in(port, host_key, username="F123456", password="secret", key=None):
    with paramiko.Transport(socket.create_connection(("127.0.0.1", port), PATIENCE)) as transport:
        transport.start_client(timeout=PATIENCE)
        assert keys.public_text(transport.get_remote_server_key()) == host_key
        if key:
            transport.auth_publickey(username, key)
        else:
            transport.auth_password(username, password)
        client = transport.open_sftp_client()
        client.get_channel().settimeout(PATIENCE)
        yield client


class Site:
    def __init__(self):
        exchange = Exchange([LINE, CLIENT])
        self.control = exchange.control
        self.service = SftpService(exchange, ACCOUNTS)
        self.ports = self.service.start()

    def login(self, server=0, **credentials):
        return logged_in(self.ports[server], self.service.host_keys[server], **credentials)

    def status(self, server=0):
        return self.control("sftp_status")["servers"][server]


@pytest.fixture
def site():
    site = Site()
    yield site
    site.service.close()


def fetch(client, path):
    buffer = io.BytesIO()
    client.getfo(path, buffer)
    return buffer.getvalue()


def test_an_account_sees_the_public_folders_and_its_own(site):
    with site.login() as client:
        assert client.listdir() == ["F123456", "fut", "opt"]
        assert {"P07.20.F123", "PA7.10.F123.ready", "old", "upload"} <= set(client.listdir("F123456"))
        (older,) = client.listdir("fut/old")
        assert fetch(client, f"fut/old/{older}/P08.20") != fetch(client, "/fut/P08.20")
        assert client.listdir("F123456/upload") == []
        for path in ("S102000", "S102/P12.20.S102", "F123", "fut/../../S102000/P12.20.S102", "fut/P08.21"):
            with pytest.raises(FileNotFoundError):
                client.stat(path)
    with site.login(1, username="S102000", key=CLIENT_KEY) as client:
        assert fetch(client, "S102000/P12.20.S102").startswith(b"S102000")
    assert [site.status(server)["logins"] for server in (0, 1)] == [1, 1]
    assert site.status()["downloads"] == {"P08.20": 2}


def test_only_the_upload_folder_is_writable(site):
    content = bytes(range(256)) * 400
    with site.login() as client:
        client.putfo(io.BytesIO(content), "F123456/upload/a.part")
        client.mkdir("F123456/upload/today")
        client.rename("F123456/upload/a.part", "F123456/upload/today/a")
        for path in ("fut/P08.20", "F123456/a", "F123456/upload", "F123456/upload/../a", "S102000/upload/a"):
            with pytest.raises(PermissionError):
                client.open(path, "w")
            with pytest.raises(PermissionError):
                client.remove(path)
            with pytest.raises(PermissionError):
                client.rename("F123456/upload/today/a", path)
    with site.login(1) as client:
        assert fetch(client, "F123456/upload/today/a") == content
    assert site.control("sftp_status")["uploads"] == {
        "F123456/upload/today/a": hashlib.md5(content).hexdigest()
    }


def test_three_bad_logins_lock_the_address_for_a_while(site, monkeypatch):
    for credentials in ({"password": "wrong"}, {"username": "F999000"}, {"key": CLIENT_KEY}, {}):
        with pytest.raises(paramiko.AuthenticationException), site.login(**credentials):
            pass
    assert [site.status()[name] for name in ("logins", "bad_logins", "locked")] == [0, 4, True]
    monkeypatch.setattr(logins, "LOCK_SECONDS", 0)
    for _ in range(3):
        with pytest.raises(paramiko.AuthenticationException), site.login(1, password="wrong"):
            pass
    with site.login(1):
        assert not site.status(1)["locked"]


def test_damage_spoils_so_many_downloads(site):
    md5 = site.control("publish", name="X01.20", folder="fut", size=100_000)["md5"]
    with site.login(0) as first, site.login(1) as second:

        def whole(*clients):
            return [hashlib.md5(fetch(client, "fut/X01.20")).hexdigest() == md5 for client in clients]

        site.control("damage", name="X01.20", server=1)
        assert whole(first, second, second) == [True, False, True]
        site.control("damage", name="X01.20", times=2)
        assert whole(first, second, first) == [False, False, True]


def test_a_stall_hangs_one_download_half_way(site):
    site.control("sftp_fault", server=0, fault="stall")
    with site.login() as client:
        fetch(client, "fut/P08.20.ready")
        file = client.open("fut/P08.20")
        assert len(file.read(640)) == 640
        client.get_channel().settimeout(0.2)
        with pytest.raises(TimeoutError):
            file.read(1)
    with site.login() as client:
        assert len(fetch(client, "fut/P08.20")) == 1280


def test_a_server_goes_down_and_changes_its_key(site):
    usual = site.service.host_keys
    with site.login() as client:
        site.control("sftp_fault", server=0, fault="down")
        with pytest.raises((OSError, EOFError, paramiko.SSHException)):
            client.listdir()
    with pytest.raises(ConnectionRefusedError), site.login():
        pass
    site.control("sftp_fault", server=0, fault="up")
    site.control("sftp_fault", server=0, fault="new_host_key")
    with site.login():
        assert [key in usual for key in site.service.host_keys] == [False, True]
    site.control("sftp_fault", server=0, fault="old_host_key")
    with site.login():
        assert site.service.host_keys == usual
    with pytest.raises(ValueError, match="fault must be"):
        site.control("sftp_fault", server=0, fault="melt")
    with pytest.raises(ValueError, match="night SFTP service is not running"):
        site.control("sftp_status", night=True)
