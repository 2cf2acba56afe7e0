from console.access import Permission

PAGES = {"GET lines": Permission.VIEW, "POST lines/act": Permission.OPERATE}
PAGES |= dict.fromkeys(["POST sockets/passwords", "POST password-changes/cancel"], Permission.CONFIGURE)
API_POSTS = {"/line-actions": Permission.OPERATE}
