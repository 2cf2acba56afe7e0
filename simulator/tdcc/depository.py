"""The gateway on a loopback port, with its commands and what it keeps over a restart."""

import asyncio
from datetime import UTC, date, datetime
from typing import Any

from simulator.arguments import CommandSet
from simulator.listeners import Listeners
from simulator.tdcc.gateway import Gateway
from simulator.tdcc.http import HttpRefusal, read_post
from simulator.tdcc.ledger import Position
from simulator.twse.market import trading_day
from simulator.twse.settings import require_code

READ_SECONDS, SILENT_SECONDS = 30, 600


class TdccCommands:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway

    def status(self) -> dict[str, Any]:
        gateway = self._gateway
        return {
            "fault": gateway.fault.kind,
            "received": gateway.received,
            "requests": list(gateway.requests),
            "reservations": [
                position._asdict() | {"shares": shares}
                for position, shares in gateway.ledger.reserved.items()
            ],
        }

    def fault(self, kind: str, count: int | None = None) -> None:
        self._gateway.fault.set(kind, count)


class Depository:
    """The simulated TDCC. Not thread-safe: once started, call it only on the loop that it was started on."""

    def __init__(self, brokers: list[str], port: int = 0) -> None:
        for broker in brokers:
            require_code("Each of brokers", broker, 4)
        self.port = port
        self._day = trading_day(datetime.now(UTC))
        self._gateway = Gateway(brokers)
        self._commands = CommandSet(TdccCommands(self._gateway))
        self._listeners = Listeners("TDCC")

    async def start(self) -> None:
        self.port = await self._listeners.open(self.port, self._serve)

    async def close(self) -> None:
        await self._listeners.close()

    def control(self, command: str, /, **args: Any) -> dict[str, Any]:
        return self._commands.run(command, args)

    def turn_over(self, now: datetime) -> None:
        if self._day != trading_day(now):
            self._day = trading_day(now)
            self._gateway.ledger.reserved.clear()

    def snapshot(self) -> dict[str, Any]:
        return {"day": self._day.isoformat(), "reserved": list(self._gateway.ledger.reserved.items())}

    def restore(self, snapshot: dict[str, Any]) -> None:
        if date.fromisoformat(snapshot["day"]) == self._day:
            reserved = {Position(*position): int(shares) for position, shares in snapshot["reserved"]}
            self._gateway.ledger.reserved = reserved

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            body = await asyncio.wait_for(read_post(reader), READ_SECONDS)
        except HttpRefusal as refusal:
            writer.write(refusal.response.encode())
            return
        response = self._gateway.answer(body)
        if self._gateway.fault.fires("silent"):
            # Until the caller gives up.
            await asyncio.wait_for(reader.read(1), SILENT_SECONDS)
        else:
            writer.write(response.encode())
