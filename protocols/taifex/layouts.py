"""The body of every TMP message, under the spec's own field names."""

from protocols.taifex.wire import (
    CHAR,
    I32,
    I64,
    MSG_TIME,
    U8,
    U16,
    U32,
    Chars,
    Hex,
    Pair,
    Record,
    Symbol,
    Wire,
)

HEADER = Record(msg_length=U16, MsgSeqNum=U32, msg_time=MSG_TIME, MessageType=U8, fcm_id=U16, session_id=U16)

SHORT, LONG = Symbol(20), Symbol(40)
STATUS_ONLY = Record(status_code=U8)
ORDER_ID: dict[str, Wire] = {"order_no": Chars(5), "ord_id": U32}
USER_DEFINE = Chars(8, padding=b"\0")
SOURCES: dict[str, Wire] = {"order_source": CHAR, "info_source": Chars(3)}
REST = Chars(0)


def _order_head(symbol: Symbol) -> dict[str, Wire]:
    return {
        "ExecType": CHAR,
        "cm_id": U16,
        "fcm_id": U16,
        **ORDER_ID,
        "user_define": USER_DEFINE,
        "symbol_type": U8,
        "sym": symbol,
    }


def _order_terms(symbol: Symbol) -> dict[str, Wire]:
    return {
        **_order_head(symbol),
        "Price": I32,
        "qty": U16,
        "investor_acno": U32,
        "investor_flag": CHAR,
        "Side": U8,
        "OrdType": U8,
        "TimeInForce": U8,
        "PositionEffect": CHAR,
    }


def _order(symbol: Symbol) -> Record:
    return Record(**_order_terms(symbol), **SOURCES)


def _report(symbol: Symbol, **extra: Wire) -> Record:
    return Record(
        status_code=U8,
        **_order_terms(symbol),
        LastPx=I32,
        LastQty=U16,
        px_subtotal=I64,
        CumQty=U16,
        LeavesQty=U16,
        before_qty=U16,
        leg_side=Pair("B"),
        leg_px=Pair("i"),
        leg_qty=Pair("H"),
        org_trans_time=MSG_TIME,
        TransactTime=MSG_TIME,
        target_id=U8,
        uniq_id=U32,
        rpt_seq=U32,
        protocol_type=U8,
        **extra,
    )


def _quote_request(symbol: Symbol) -> Record:
    return Record(**ORDER_ID, fcm_id=U16, symbol_type=U8, sym=symbol, **SOURCES)


def _quote_request_reply(symbol: Symbol) -> Record:
    return Record(status_code=U8, **ORDER_ID, fcm_id=U16, symbol_type=U8, sym=symbol)


def _quote(symbol: Symbol) -> Record:
    return Record(
        **_order_head(symbol),
        BidPx=I32,
        OfferPx=I32,
        BidSize=U16,
        OfferSize=U16,
        investor_acno=U32,
        investor_flag=CHAR,
        TimeInForce=U8,
        PositionEffect=CHAR,
        **SOURCES,
    )


BODIES: dict[str, Record] = {
    "L10": Record(status_code=U8, start_in_bound_num=U32),
    "L20": STATUS_ONLY,
    "L30": Record(status_code=U8, append_no=U16, end_out_bound_num=U32, system_type=U8, EncryptMethod=U8),
    "L40": Record(
        status_code=U8,
        append_no=U16,
        fcm_id=U16,
        session_id=U16,
        system_type=U8,
        ap_code=U8,
        key_value=U8,
        request_start_seq=U32,
        cancel_order_sec=U8,
    ),
    "L41": Record(status_code=U8, is_eof=U8, file_size=U32, data=Hex()),
    "L42": STATUS_ONLY,
    "L50": Record(status_code=U8, HeartBtInt=U8, max_flow_ctrl_cnt=U16),
    "L60": STATUS_ONLY,
    # The logoff is not in 2.15.0. Later versions have it, for cancel on disconnect.
    "L70": Record(),
    "L80": STATUS_ONLY,
    "R01": _order(SHORT),
    "R02": _report(SHORT),
    "R03": Record(
        status_code=U8, ExecType=CHAR, fcm_id=U16, **ORDER_ID, user_define=USER_DEFINE, rpt_seq=U32, Side=U8
    ),
    "R04": STATUS_ONLY,
    "R05": STATUS_ONLY,
    "R06": _report(SHORT, rpt_session_id=U16),
    "R07": _quote_request(SHORT),
    "R08": _quote_request_reply(SHORT),
    "R09": _quote(SHORT),
    "R11": Record(status_code=U8, TradeReqID=U16, flow_group_no=U8, SubscriptionRequestType=U8),
    "R12": Record(status_code=U8, TradeReqID=U16, flow_group_no=U8, TradeStatus=U8),
    "R13": Record(fcm_req_id=U32, bulletin_req_id=U32, system_type=U8, data=REST),
    "R14": Record(
        status_code=U8, fcm_req_id=U32, bulletin_seq=U32, bulletin_time=MSG_TIME, system_type=U8, data=REST
    ),
    "R15": Record(member_id=U16, target_id=U8, req_cm_seq=U32),
    "R16": Record(status_code=U8, member_id=U16, target_id=U8, req_cm_seq=U32),
    "R17": Record(data=REST),
    "R18": Record(status_code=U8, data=REST),
    "R22": Record(
        status_code=U8,
        ExecType=CHAR,
        fcm_id=U16,
        **ORDER_ID,
        user_define=USER_DEFINE,
        Side=U8,
        PositionEffect=CHAR,
        LeavesQty=U16,
        before_qty=U16,
        leg_px=Pair("i"),
        leg_qty=Pair("H"),
        TransactTime=MSG_TIME,
        uniq_id=U32,
        rpt_seq=U32,
        protocol_type=U8,
        Price=I32,
    ),
    "R31": _order(LONG),
    "R32": _report(LONG),
    "R37": _quote_request(LONG),
    "R38": _quote_request_reply(LONG),
    "R39": _quote(LONG),
}

# A message of a type that this version does not know is kept whole.
UNKNOWN_BODY = Record(data=Hex())

MESSAGE_TYPES = {name: int(name[1:]) + (100 if name[0] == "R" else 0) for name in BODIES}
_KNOWN_NAMES = {number: name for name, number in MESSAGE_TYPES.items()}
TYPE_NAMES = tuple(_KNOWN_NAMES.get(number, f"#{number}") for number in range(256))
