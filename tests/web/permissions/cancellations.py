from console.access import Permission

CANCEL = {Permission.TRADE, Permission.KILL_SWITCH}
PAGES = {
    **dict.fromkeys(["GET order-cancellations", "GET order-cancellations/1"], Permission.VIEW),
    **dict.fromkeys(["GET order-cancellations/new", "POST order-cancellations/new"], CANCEL),
    "GET kill-switch/preview": Permission.KILL_SWITCH,
}
API_POSTS = {"/order-cancellations": CANCEL}
