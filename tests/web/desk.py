"""Stands in for a worker: takes what is queued, journals the exchange's frames, and runs the blotter."""

import itertools
from datetime import timedelta
from decimal import Decimal

from django.db.models import F
from django.utils import timezone

from console.runtime.signals import Wakeup
from protocols.link import LogonInvited
from protocols.taifex import codec
from protocols.taifex.framing import split
from sessions_app.blotter import follower, service
from sessions_app.interfaces import Opening
from sessions_app.journal import resume, writing
from sessions_app.kill_switch import sweep
from sessions_app.models import KillSwitch, LineStatus, Request
from sessions_app.orders import queue
from sessions_app.worker.journal_buffer import JournalBuffer
from tests.frames import EPOCH, frame, report

ORDER = {"symbol": "TXFA7", "side": "buy", "price": "23000", "quantity": 10, "account": "1234567"}
_ids = itertools.count(1)
_clock = itertools.count(int(EPOCH))


def pass_time(seconds):
    back = timedelta(seconds=seconds)
    Request.objects.update(
        created_at=F("created_at") - back, sent_at=F("sent_at") - back, send_by=F("send_by") - back
    )
    KillSwitch.objects.update(engaged_at=F("engaged_at") - back)
    LineStatus.objects.update(since=F("since") - back)
    sweep.run_once()
    service.do_chores()


class Desk:
    is_loopback = True

    def __init__(self, line, api):
        self.line, self.api, self.seq = line, api, 0
        self.repeats = resume.resume(line, 0, LogonInvited(0), None).repeats
        self.set_state("live")

    def set_state(self, state):
        lease = {"holder": "us", "worker_pid": 1, "lease_until": timezone.now() + timedelta(minutes=5)}
        LineStatus.objects.filter(line=self.line).update(state=state, since=timezone.now(), **lease)
        service.do_chores()

    def post(self, what="orders", terms=ORDER, /, **changes):
        return self.api.post(
            f"/lines/{self.line.name}/{what}", {"client_id": f"c{next(_ids)}", **terms, **changes}
        )

    def place(self, **changes):
        """An order, already sent."""
        response = self.post(**changes)
        assert response.status_code == 201, response.text
        self.take()
        return response.json()

    def open(self, **changes):
        order = self.place(**changes)
        self.report(order, "0", leaves=order["quantity"], Price=int(Decimal(order["price"]) * 100))
        return order

    def take(self, room=100):
        """What would go on the wire, through the codec."""
        taken = queue.take({self.line.pk: Opening(self.line, 0, room, self.is_loopback)}).get(
            self.line.pk, []
        )
        header = codec.header(610, 1, EPOCH)
        return [codec.decode(codec.encode(name, {"hdr": header, **body})) for name, body in taken]

    def hear(self, *frames, numbered=True):
        entries = []
        for name, _, data in split(b"".join(frames)):
            self.seq += numbered
            entries.append((False, name, self.seq if numbered else None, False, data))
        buffer = JournalBuffer(self.line, LineStatus.objects.get(line=self.line), Wakeup())
        buffer.repeats = self.repeats
        buffer.add_frames(entries, 0)
        assert not writing.write([buffer.take()[0]])
        follower.step()

    def report(self, order, exec_type, *, leaves, last=0, before=None, status=0, name="R02", **more):
        fields = {
            "ExecType": exec_type,
            "status_code": status,
            "order_no": order["order_no"],
            "Side": 1 if order["side"] == "buy" else 2,
            "qty": order["quantity"],
            "LeavesQty": leaves,
            "LastQty": last,
            "CumQty": 0,
            "before_qty": leaves + last if before is None else before,
            "TransactTime": codec.msg_time(next(_clock)),
        }
        if name == "R22":
            fields |= {"leg_qty": [last, 0], "leg_px": [2300000, 0]}
        self.hear(report(0, name, **fields | more), numbered=exec_type != "I")

    def refuse(self, message, status, side=1):
        echoed = {key: message[key] for key in ("ExecType", "fcm_id", "order_no", "ord_id", "user_define")}
        is_numbered = message["ExecType"] != "I" and status != 1
        self.hear(frame("R03", status_code=status, rpt_seq=0, Side=side, **echoed), numbered=is_numbered)

    def read(self, order):
        return self.api.get(f"/orders/{order['id']}").json()

    def standing(self, order):
        found = self.read(order)
        return found["state"], found["filled"], found["leaves"]

    def change(self, order, action, **terms):
        return self.api.post(f"/orders/{order['id']}/{action}", terms)
