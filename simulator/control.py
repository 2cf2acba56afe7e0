"""Control commands over loopback TCP: one JSON object a line, each request carrying a shared token."""

import asyncio
import contextlib
import hmac
import json
import secrets
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simulator.files import write_private_json

HOST = "127.0.0.1"
CONTROL_FILE = "control.json"
MAX_REQUEST_BYTES = 64 * 1024
REACH_SECONDS = 3
# A flood of millions takes a while, so reaching the simulator and hearing its answer are timed apart.
ANSWER_SECONDS = 120
GREETING = b'{"simulator": "ready"}\n'


class ControlError(Exception):
    """The simulator refused a command, or could not be reached."""


class ControlServer:
    def __init__(self, control: Callable[..., dict[str, Any]], folder: Path) -> None:
        self._control = control
        self._file = folder / CONTROL_FILE
        self._token = secrets.token_hex(16)
        self._server: asyncio.Server | None = None
        self._clients: set[asyncio.StreamWriter] = set()

    async def start(self) -> None:
        self._server = await asyncio.start_server(self._serve, HOST, 0, limit=MAX_REQUEST_BYTES)
        port = self._server.sockets[0].getsockname()[1]
        write_private_json(self._file, {"port": port, "token": self._token})

    async def close(self) -> None:
        if self._server is None:
            return
        self._file.unlink(missing_ok=True)
        self._server.close()
        for client in self._clients:
            client.transport.abort()
        await self._server.wait_closed()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients.add(writer)
        with contextlib.suppress(ConnectionError, TimeoutError), contextlib.closing(writer):
            writer.write(GREETING)
            try:
                while line := await asyncio.wait_for(reader.readline(), ANSWER_SECONDS):
                    writer.write(_line(self._answer(line)))
                    await writer.drain()
            except ValueError:
                writer.write(_line({"error": f"A request may be at most {MAX_REQUEST_BYTES} bytes long."}))
        self._clients.discard(writer)

    def _answer(self, line: bytes) -> dict[str, Any]:
        try:
            message = json.loads(line)
        except (ValueError, RecursionError):
            return {"error": "The request is not JSON."}
        match message:
            case {"token": str(token), "command": str(command), "args": dict(args)}:
                if not (token.isascii() and hmac.compare_digest(token, self._token)):
                    return {"error": "The control token is wrong."}
                try:
                    return {"result": self._control(command, **args)}
                except ValueError as error:
                    return {"error": str(error)}
        return {"error": "A request needs token, command and args."}


def _line(message: dict[str, Any]) -> bytes:
    return json.dumps(message).encode() + b"\n"


def request(folder: Path, command: str, /, **args: Any) -> dict[str, Any]:
    """Run one command on the simulator that serves `folder`, and wait for its answer."""
    port, token = _read_address(folder / CONTROL_FILE)
    try:
        with socket.create_connection((HOST, port), REACH_SECONDS) as link, link.makefile("rb") as lines:
            # After a crash the port may be another program's, which must not be given the token.
            if lines.readline(len(GREETING)) != GREETING:
                raise ControlError(f"The program on port {port} is not the simulator.")
            link.settimeout(ANSWER_SECONDS)
            link.sendall(_line({"token": token, "command": command, "args": args}))
            line = lines.readline()
    except OSError as error:
        raise ControlError(f"The simulator does not answer on port {port}: {error}.") from error
    if not line.endswith(b"\n"):
        raise ControlError("The simulator closed the connection without an answer.")
    answer = json.loads(line)
    if "error" in answer:
        raise ControlError(answer["error"])
    return dict(answer["result"])


def _read_address(path: Path) -> tuple[int, str]:
    try:
        stored = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise ControlError(f"The simulator is not running: there is no {path}.") from None
    except (OSError, ValueError) as error:
        raise ControlError(f"Cannot read {path}: {error}.") from error
    match stored:
        case {"port": int(port), "token": str(token)} if 0 < port <= 0xFFFF:
            return port, token
    raise ControlError(f"{path} does not hold a port and a token.")
