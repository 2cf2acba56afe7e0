"""Handles a request's body, and returns the response."""

import re
from collections import OrderedDict, deque
from collections.abc import Iterable
from datetime import datetime
from http import HTTPStatus
from typing import Any

from simulator.faults import Fault
from simulator.tdcc import replies, requests
from simulator.tdcc.http import Response
from simulator.tdcc.ledger import HEADING, Ledger, Position
from simulator.tdcc.replies import CONNECTED
from simulator.tdcc.requests import FIELDS, GatewayError, HostError, Request, SoapFault
from simulator.twse.messages import TAIPEI

FAULTS = (
    "silent",
    "soap_fault",
    "gateway_error",
    "host_error",
    "big5",
    "no_namespace",
    "missing_block",
    "http_500",
)
MAX_REQUESTS_SHOWN, MAX_UIDS = 1000, 100_000
_UID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


class Gateway:
    def __init__(self, brokers: Iterable[str]) -> None:
        self.ledger = Ledger()
        self.fault = Fault(*FAULTS)
        self.received = 0
        self.requests: deque[dict[str, Any]] = deque(maxlen=MAX_REQUESTS_SHOWN)
        self._brokers = set(brokers)
        self._uids: OrderedDict[str, None] = OrderedDict()

    def answer(self, body: bytes) -> Response:
        self.received += 1
        try:
            request = requests.read(body)
        except SoapFault as fault:
            self._note(Request("", "", []), "soap_fault", str(fault))
            return replies.soap_fault("Client", str(fault))
        if self.fault.fires("http_500"):
            self._note(request, "http_500")
            return Response(HTTPStatus.INTERNAL_SERVER_ERROR, b"Internal Server Error")
        if self.fault.fires("soap_fault"):
            self._note(request, "soap_fault")
            return replies.soap_fault("Server", "The server was unable to process the request.")
        status, content = self._process(request, datetime.now(TAIPEI))
        bare, big5 = self.fault.fires("no_namespace"), self.fault.fires("big5")
        return replies.wrap(request, status, content, bare=bare, big5=big5)

    def _process(self, request: Request, now: datetime) -> tuple[str, str]:
        try:
            self._admit(request)
            content = self._transact(request, now)
        except GatewayError as error:
            self._note(request, "gateway_error", str(error))
            return error.status, replies.failure("1", str(error), now)
        except HostError as error:
            self._note(request, "host_error", str(error))
            return CONNECTED, replies.failure("1", str(error), now)
        self._note(request, "done")
        return CONNECTED, content

    def _admit(self, request: Request) -> None:
        uid = request.uid.lower()
        if not _UID.fullmatch(uid):
            raise GatewayError("1001", "RqUid 格式錯誤")
        if uid in self._uids:
            raise GatewayError("1002", "RqUid 重複")
        self._uids[uid] = None
        if len(self._uids) > MAX_UIDS:
            self._uids.popitem(last=False)
        if request.name not in FIELDS:
            raise GatewayError("1003", "無此交易 MsgName")
        if self.fault.fires("gateway_error"):
            raise GatewayError("9001", "主機連線中斷")

    def _transact(self, request: Request, now: datetime) -> str:
        fields = request.checked_fields()
        if dict(request.elements)["BrkCod"] not in self._brokers:
            raise HostError("證商代號錯誤 BrkCod")
        if self.fault.fires("host_error"):
            raise HostError("非交易時間")
        position = Position(fields["AccountNo"], fields["StockNo"], fields["BalanceType"])
        if request.name == "332":
            return replies.success(request, self.received, now, self._reserve_or_release(position, fields))
        blocks = replies.blocks(HEADING, self.ledger.statement(position), now)
        if self.fault.fires("missing_block"):
            del blocks[1]
        return replies.success(request, self.received, now) + "".join(blocks)

    def _reserve_or_release(self, position: Position, fields: dict[str, str]) -> str:
        shares = int(fields["InqStkShr"])
        if not shares:
            raise HostError("欄位內容錯誤 InqStkShr")
        if fields["InqType"] == "0":
            self.ledger.reserve(position, shares)
            return "申請完成"
        self.ledger.release(position, shares)
        return "撤銷完成"

    def _note(self, request: Request, outcome: str, error: str = "") -> None:
        fields = dict(request.elements)
        self.requests.append(
            {
                "code": request.name,
                "rq_uid": request.uid,
                "fields": fields,
                "outcome": outcome,
                "error": error,
            }
        )
