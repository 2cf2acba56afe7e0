from console.access import Permission

VIEW, TRADE, OPERATE, CONFIGURE, KILL_SWITCH, *_ = Permission
PAGES = {
    "GET ": VIEW,
    "GET password": VIEW,
    "POST alarms/1/acknowledge": OPERATE,
    "GET lines/1": VIEW,
    "POST lines/1/start": OPERATE,
    "POST lines/1/stop": OPERATE,
    "GET assignments": VIEW,
    "POST assignments/new": CONFIGURE,
    "POST assignments/1": CONFIGURE,
    "GET kill-switch": VIEW,
    "GET kill-switch/1": VIEW,
    "POST kill-switch/engage": KILL_SWITCH,
    "POST kill-switch/1/release": KILL_SWITCH,
    "POST kill-switch/1/keep": KILL_SWITCH,
    "POST kill-switch/1/send-again": KILL_SWITCH,
    **dict.fromkeys(["GET orders", "GET orders.csv", "GET orders/1", "GET market", "GET products"], VIEW),
    **dict.fromkeys(["GET block-trades", "GET block-trades/1", "GET files", "GET files/1/content"], VIEW),
    **dict.fromkeys(["GET schedules", "GET layouts"], VIEW),
    **dict.fromkeys(["POST orders/new", "POST orders/1/1", "POST block-trades/new"], TRADE),
    **dict.fromkeys(["POST block-trades/1/confirm", "POST block-trades/1/1"], TRADE),
    **dict.fromkeys(["POST market/request", "POST files/import"], OPERATE),
    **dict.fromkeys(["POST schedules/new", "POST schedules/1/edit", "POST layouts/1/confirm"], CONFIGURE),
    "POST schedules/1/update": CONFIGURE,
    **dict.fromkeys(["GET addresses", "GET files/archive", "GET files/1", "GET sftp/1"], VIEW),
    **dict.fromkeys(
        ["POST lines/1/switch/1", "POST sftp/1/1", "POST sftp/1/browse", "POST sftp/1/upload"], OPERATE
    ),
    **dict.fromkeys(
        ["POST addresses/dns", "POST sftp/new", "POST sftp/1/edit", "POST sftp/1/accept-key"], CONFIGURE
    ),
    "POST kill-switch/1/release-by-phone": KILL_SWITCH,
    **dict.fromkeys(["GET sockets", "GET stocks", "GET transfers"], VIEW),
    **dict.fromkeys(["POST sockets/new", "POST sockets/standard-set", "POST sockets/1/grid"], CONFIGURE),
    **dict.fromkeys(["POST sockets/1/password", "POST password-changes/1"], CONFIGURE),
    **dict.fromkeys(
        ["POST sockets/1/move", "POST sockets/1/fetch-assignments", "POST transfers/new"], OPERATE
    ),
    "POST orders/1/settle": OPERATE,
    "POST faults": OPERATE,
    "POST logout": VIEW,
}
API_POSTS = {
    "/lines/1/start": OPERATE,
    "/lines/1/stop": OPERATE,
    **dict.fromkeys(["/lines/1/file-requests", "/lines/1/failover", "/sftp/1/1", "/sftp/1/uploads"], OPERATE),
    **dict.fromkeys(["/lines/1/orders", "/lines/1/quotes", "/lines/1/quote-requests", "/orders/1/1"], TRADE),
    **dict.fromkeys(["/lines/1/block-trades", "/block-trades/1/confirm", "/block-trades/1/1"], TRADE),
    "/kill-switches/1/release-by-phone": KILL_SWITCH,
    **dict.fromkeys(["/lines/1/transfers", "/lines/1/uploads"], OPERATE),
    "/orders/1/settle": OPERATE,
    "/lines/1/messages": TRADE,
    "/lines/1/password-changes": CONFIGURE,
    "/kill-switches": KILL_SWITCH,
    "/kill-switches/1/release": KILL_SWITCH,
    "/kill-switches/1/send-again": KILL_SWITCH,
}
