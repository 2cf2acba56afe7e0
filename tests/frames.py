"""Exchange frames for tests, and the folder of other people's bytes."""

import json
import os
from pathlib import Path

from protocols.taifex import codec

EPOCH = 1_800_000_000.0


def reference_file(name):
    """The file, or None where the reference data is not at hand."""
    folder = os.environ.get("TWLINK_REFERENCE_DATA")
    return Path(folder, name) if folder else None


def with_reference_data(test):
    """The test exists only where that data is at hand."""
    test.__test__ = bool(reference_file(""))
    return test


def reference_vectors(*groups):
    path = reference_file("taifex-vectors.json")
    return [vector for group in groups for vector in json.loads(path.read_text())[group]] if path else []


def frame(name, seq=0, **body):
    return codec.encode(name, {"hdr": codec.header(610, 1, EPOCH, seq), "status_code": 0, **body})


def report(seq, name="R02", **changes):
    body = {
        "ExecType": "F", "cm_id": 610, "fcm_id": 610, "order_no": f"A{seq % 10000:04}", "ord_id": seq,
        "user_define": "", "symbol_type": 2, "sym": {"symbol": "TXFA7"}, "Price": 2300000, "qty": 1,
        "investor_acno": 1234567, "investor_flag": "2", "Side": 1, "OrdType": 2, "TimeInForce": 0,
        "PositionEffect": "O", "LastPx": 2300000, "LastQty": 1, "px_subtotal": 2300000, "CumQty": 1,
        "LeavesQty": 0, "before_qty": 1, "leg_side": [0, 0], "leg_px": [0, 0], "leg_qty": [0, 0],
        "org_trans_time": codec.msg_time(EPOCH), "TransactTime": codec.msg_time(EPOCH), "target_id": 4,
        "uniq_id": seq, "rpt_seq": seq, "protocol_type": 1,
    }  # fmt: skip
    return frame(name, seq, **{**body, **changes})


def l10(status=0):
    return frame("L10", status_code=status, start_in_bound_num=0)


def l30(end=0, system_type=20, append_no=567, encrypt=0):
    return frame(
        "L30", append_no=append_no, end_out_bound_num=end, system_type=system_type, EncryptMethod=encrypt
    )


def l41(*reports, last=True):
    data = b"".join(reports)
    return frame("L41", is_eof=int(last), file_size=len(data), data=data)


def l50(heartbeat=30, limit=100):
    return frame("L50", HeartBtInt=heartbeat, max_flow_ctrl_cnt=limit)


def corrupted(raw, at=-1):
    damaged = bytearray(raw)
    damaged[at] ^= 0x55
    return bytes(damaged)
