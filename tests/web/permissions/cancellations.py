from console.access import Permission

CANCEL = {Permission.TRADE, Permission.KILL_SWITCH}
PAGES = {}
API_POSTS = {"/order-cancellations": CANCEL}
