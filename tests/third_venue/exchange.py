"""The exchange's side of one desk, on a real socket. It shares no code with the client."""

import asyncio
import json
from contextlib import suppress
from datetime import UTC, datetime

NO_SUCH_ORDER, FINISHED, HALTED = 1, 2, 3


class Exchange:
    def __init__(self, broker, desk, password):
        self._credentials = {"broker": broker, "desk": desk, "password": password}
        self._book, self._reports, self._received = {}, [], []
        self._writer = self._fault = None

    async def listen(self, host):
        self._server = await asyncio.start_server(self._serve, host, 0)
        return self._server.sockets[0].getsockname()[1]

    async def close(self):
        self.drop()
        self._server.close()

    def control(self, command, **arguments):
        return getattr(self, command)(**arguments)

    # Commands

    def record(self):
        return {"reports": list(self._reports), "received": list(self._received), "book": dict(self._book)}

    def fault(self, name):
        """Spoil the next new order: "refuse", "lose_order" or "lose_answer"."""
        self._fault = name

    def drop(self):
        if self._writer:
            self._writer.close()
        self._writer = None

    def fill(self, order_no, quantity):
        order = self._book[order_no]
        order.update(filled=order["filled"] + quantity, leaves=order["leaves"] - quantity)
        order["state"] = "open" if order["leaves"] else "filled"
        trade = {
            "number": f"X{len(self._reports)}",
            "at": datetime.now(UTC).isoformat(),
            "quantity": quantity,
        }
        self._report(**order, answers="", ref=0, status=0, trade=trade)

    # The protocol

    async def _serve(self, reader, writer):
        with suppress(ConnectionError):
            writer.write(_frame(type="HELLO", last=len(self._reports)))
            logon = json.loads(await reader.readline() or "{}")
            if self._credentials.items() <= logon.items():
                self._writer = writer
                writer.writelines([*self._reports[logon["after"] :], _frame(type="READY")])
                while (frame := await reader.readline()) and self._writer is writer:
                    self._take(json.loads(frame))
            else:
                writer.write(_frame(type="DENY"))
        if self._writer is writer:
            self._writer = None
        writer.close()

    def _take(self, request):
        if request["type"] == "PING":
            self._writer.write(_frame(type="PING"))
            return
        self._received.append(request)
        fault, self._fault = (self._fault, None) if request["type"] == "NEW" else (None, self._fault)
        if fault in ("lose_order", "lose_answer"):
            self.drop()
        if fault != "lose_order":
            status = HALTED if fault == "refuse" else self._apply(request)
            subject = {"order_no": request["order_no"], "side": request["side"]}
            standing = subject if status else self._book[request["order_no"]]
            self._report(**standing, answers=request["type"], ref=request["ref"], status=status)

    def _apply(self, request):
        """Return the status of the answer."""
        kind, number = request["type"], request["order_no"]
        if kind == "NEW":
            terms = {key: request[key] for key in ("order_no", "side", "price")}
            self._book[number] = {**terms, "state": "open", "leaves": request["quantity"], "filled": 0}
        elif not (order := self._book.get(number)):
            return NO_SUCH_ORDER
        elif kind != "ASK" and not order["leaves"]:
            return FINISHED
        elif kind == "PRICE":
            order["price"] = request["price"]
        elif kind != "ASK":
            order["leaves"] = max(0, order["leaves"] - request["quantity"]) if kind == "LESS" else 0
            order["state"] = "open" if order["leaves"] else "cancelled"
        return 0

    def _report(self, **fields):
        self._reports.append(_frame(type="EXEC", seq=len(self._reports) + 1, **fields))
        if self._writer:
            self._writer.write(self._reports[-1])


def _frame(**fields):
    return json.dumps({**fields, "time": datetime.now(UTC).isoformat()}).encode() + b"\n"
