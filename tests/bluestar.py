"""Replies as the specification draws them, and a loopback server that misbehaves to order."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

QUERY = {"AccountNo": "99990000018", "RelBrkNo": "0001", "StockNo": "2330", "BalanceType": "1"}
RESERVE = {
    "AccountNo": "99991234567",
    "StockNo": "2330",
    "InqStkShr": 2000,
    "InqType": "0",
    "BalanceType": "1",
}
NAMESPACE = 'xmlns="http://www.cedar.com.tw/bluestar/"'


def block(number, status, content, length="409600"):
    return (
        f"<blk><start/><ption>00</ption> <devicecode>00</devicecode> <status>{status}</status> "
        f"<itemno>{number:07}</itemno> <blklen>{length}</blklen> <date>261223</date> <time>083000</time> "
        f"{content}<blk.end/></blk>"
    )


def blocks(*items):
    return [
        block(1, 0, "<itemheader>xxxxxxxxxxxxxxxxxxxxxx </itemheader>"),
        *(block(number, 0, f"<item>{item}</item>") for number, item in enumerate(items, 2)),
        block(len(items) + 2, 1, "<itemtrail>ITEM ERROR </itemtrail>", "0010"),
    ]


def normal(parts=(), name="334F", attributes="", message=""):
    return (
        f'<BlueStar MsgName="{name}" {attributes}><FMHLEN>03</FMHLEN><PTION>00</PTION>'
        "<LOGICALDEV>00</LOGICALDEV><STATUS>0</STATUS><OKFILLER>           </OKFILLER><DATE>261223</DATE>"
        "<TIME>083000</TIME><BrkCod>9999</BrkCod><TxSeqNo>0004711</TxSeqNo>"
        f"<TxCode>{name[:3]}</TxCode><StkCod> </StkCod><OpMsg>{message}</OpMsg>{''.join(parts)}</BlueStar>"
    )


def error(gateway="0", status="1", name="332", rq_uid=""):
    """With the specification's own stray bracket."""
    return (
        f'<BlueStar MsgName="{name}" {NAMESPACE} RqUid="{rq_uid}" Status="{gateway}"><FMHLEN>03</FMHLEN> '
        f"<PTION>00</PTION> <LOGICALDEV>00</LOGICALDEV> <STATUS>{status}</STATUS> <FILLER>      </FILLER> "
        "<DATE>261223</DATE> <TIME>083000</TIME> <ERRORMSG>餘額不足　　</ERRORMSG>></BlueStar>"
    )


def envelope(body):
    return f'<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>{body}</s:Body></s:Envelope>'


def soap(reply):
    return envelope(f"<SubmitXmlSyncResponse {NAMESPACE}>{reply}</SubmitXmlSyncResponse>")


def fault(code):
    return envelope(f"<s:Fault><faultcode>s:{code}</faultcode><faultstring>No.</faultstring></s:Fault>")


def http(body, status=200, head=""):
    body = body.encode() if isinstance(body, str) else body
    return f"HTTP/1.1 {status} X\r\n{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


class Gateway(ThreadingHTTPServer):
    """`answer` is a whole response, or a function that is given the socket's file. It then hangs up."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/bluestar"
        self.requests = []
        self.answer = b""
        self.closing = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def silence(self, output):
        self.closing.wait(120)

    def drip(self, output):
        output.write(b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n")
        while not self.closing.wait(0.05):
            output.write(b" ")

    def flood(self, output):
        output.write(b"HTTP/1.1 200 OK\r\n\r\n")
        for _ in range(40):
            output.write(b" " * 2**20)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        answer = self.server.answer
        self.server.requests.append((self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
        with suppress(OSError):
            answer(self.wfile) if callable(answer) else self.wfile.write(answer)
