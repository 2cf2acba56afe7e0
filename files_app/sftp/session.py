"""One login to one server: a pinned key, one credential, one attempt, and a deadline on everything."""

import asyncio
import socket
import stat
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import NamedTuple

import paramiko
from django.utils import timezone
from paramiko.ssh_exception import IncompatiblePeer

from console import network, resolver, secrets
from files_app.models import Account, BadLogin
from files_app.ready import MAX_BYTES as READY_BYTES
from files_app.sftp import keys
from files_app.sftp.read_ahead import OPENSSH_READ_BYTES, READ_BYTES, ReadAhead
from protocols.text import Text, TextError

# Three bad logins lock our address for this long.
LOCK_OUT, BAD_LOGINS_TO_SPARE = timedelta(minutes=15), 2
TRANSFER_SECONDS = 600
MAX_ENTRIES = 20_000
RSA_SIGNATURES = ("rsa-sha2-512", "rsa-sha2-256")
FAILURES = (paramiko.SSHException, paramiko.SFTPError, OSError, EOFError)


class ServerFailed(TextError):
    """This server failed, so the other one should be tried."""


class UnknownHostKey(ServerFailed):
    def __init__(self, key: str) -> None:
        super().__init__(Text("its host key is not a pinned one. An admin must compare it."))
        self.key = key


class LoginRefused(TextError):
    """The login was refused. None is tried again until a person acts."""


class Denied(TextError):
    """The server refused one path, and the session is still good."""


class Entry(NamedTuple):
    name: str
    is_folder: bool
    size: int
    modified: int


class Session:
    def __init__(self, account: Account, server: str) -> None:
        self.server = server
        self._timeout = account.timeout_seconds
        self._has_timed_out = False
        host, port = network.split(server)
        try:
            address = asyncio.run(resolver.resolve(host, resolver.servers_for(host)))
            sock = socket.create_connection((address, port), self._timeout)
        except resolver.NotResolved as error:
            raise ServerFailed(error.text) from None
        except OSError as error:
            raise ServerFailed(_cause(error)) from None
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.is_loopback = network.is_loopback(address)
        self._transport = paramiko.Transport(sock)
        self._transport.banner_timeout = self._transport.auth_timeout = self._timeout
        try:
            with self._within(2 * self._timeout):
                self.host_key = self._shake_hands(account.host_keys)
                self._log_in(account)
                self._sftp = self._open_sftp()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._transport.close()

    def entries(self, folder: str) -> list[Entry]:
        with self._within(4 * self._timeout, folder):
            found = self._sftp.listdir_attr(folder)
        if len(found) > MAX_ENTRIES:
            raise Denied(Text("%(path)s has more than %(most)s entries.", path=folder, most=MAX_ENTRIES))
        return [
            Entry(each.filename, stat.S_ISDIR(each.st_mode or 0), each.st_size or 0, int(each.st_mtime or 0))
            for each in found
            if "/" not in each.filename
            and each.filename.isprintable()
            and 0 < len(each.filename.strip(".")) <= 255
        ]

    def read_small(self, path: str) -> bytes:
        with self._within(2 * self._timeout, path), self._sftp.open(path) as file:
            return file.read(READY_BYTES)

    def pieces(self, path: str) -> Iterator[bytes]:
        with self._within(TRANSFER_SECONDS, path):
            file = self._sftp.open(path)
            read_bytes = OPENSSH_READ_BYTES if "OpenSSH" in self._transport.remote_version else READ_BYTES
            yield from ReadAhead(file, file.stat().st_size or 0, read_bytes)
            file.close()

    def write(self, path: str, chunks: Iterable[bytes], size: int) -> None:
        with self._within(TRANSFER_SECONDS, path):
            with self._sftp.open(path, "w") as file:
                for chunk in chunks:
                    file.write(chunk)
            if self._sftp.stat(path).st_size != size:
                raise Denied(Text("The server did not keep all of %(path)s.", path=path))

    def _shake_hands(self, pinned: list[str]) -> str:
        # A server has several keys, so ask first for the kinds that are pinned.
        options, kinds = self._transport.get_security_options(), {key.split()[0] for key in pinned}
        wanted = kinds | set(RSA_SIGNATURES if "ssh-rsa" in kinds else ())
        options.key_types = sorted(options.key_types, key=lambda kind: kind not in wanted)
        # GCM needs no separate MAC, and so takes a fifth less time.
        options.ciphers = sorted(options.ciphers, key=lambda cipher: "gcm" not in cipher)
        self._transport.start_client(timeout=self._timeout)
        key = self._transport.get_remote_server_key()
        if (shown := f"{key.get_name()} {key.get_base64()}") not in pinned:
            raise UnknownHostKey(shown)
        return shown

    def _log_in(self, account: Account) -> None:
        if (
            BadLogin.objects.filter(server=self.server, at__gt=timezone.now() - LOCK_OUT).count()
            >= BAD_LOGINS_TO_SPARE
        ):
            raise ServerFailed(
                Text("two logins failed there within 15 minutes, and a third would lock us out. Waiting.")
            )
        try:
            password = secrets.decrypt(account.encrypted_password) if account.encrypted_password else ""
            key = account.encrypted_private_key and keys.private_key(
                secrets.decrypt(account.encrypted_private_key), password
            )
        except TextError as error:
            raise LoginRefused(error.text) from None
        # Count it as failed first, so that a login that gets no answer stays counted.
        attempt = BadLogin.objects.create(server=self.server)
        with suppress(paramiko.AuthenticationException):
            if key:
                self._transport.auth_publickey(account.username, key)
            else:
                self._transport.auth_password(account.username, password, fallback=False)
        if not self._transport.is_authenticated():
            text = Text(
                "%(server)s refused the login. Correct or renew the password or key, then start it.",
                server=self.server,
            )
            raise LoginRefused(text)
        attempt.delete()

    def _open_sftp(self) -> paramiko.SFTPClient:
        channel = self._transport.open_session(timeout=self._timeout)
        channel.settimeout(self._timeout)
        channel.invoke_subsystem("sftp")
        return paramiko.SFTPClient(channel)

    @contextmanager
    def _within(self, seconds: float, path: str = "") -> Iterator[None]:
        """Limit the block's time, and translate its errors.

        Some of paramiko's waits have no timeout, so the deadline closes the transport.
        """
        (deadline := threading.Timer(seconds, self._time_out)).daemon = True
        deadline.start()
        try:
            yield
        except UnicodeDecodeError:
            raise ServerFailed(Text("a name in %(path)s is not UTF-8.", path=path)) from None
        except FAILURES as error:
            is_about_the_path = path and isinstance(error, OSError) and not isinstance(error, TimeoutError)
            if is_about_the_path and self._transport.is_active() and not self._sftp.sock.closed:
                raise Denied(Text("%(name)s: %(problem)s", name=path, problem=_cause(error))) from error
            raise ServerFailed(_cause(TimeoutError() if self._has_timed_out else error)) from None
        finally:
            deadline.cancel()

    def _time_out(self) -> None:
        self._has_timed_out = True
        self.close()


def _cause(error: BaseException) -> Text:
    match error:
        case IncompatiblePeer():
            return Text("it offers only old algorithms, such as SHA-1, which twlink does not use.")
        case TimeoutError():
            return Text("no answer.")
        case ConnectionRefusedError():
            return Text("the connection was refused.")
        case FileNotFoundError():
            return Text("there is no such file or folder.")
    return Text(
        "the server or the connection failed (%(error)s).", error=str(error)[:200] or type(error).__name__
    )
