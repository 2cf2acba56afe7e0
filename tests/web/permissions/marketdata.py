from console.access import Permission

PAGES = {
    **dict.fromkeys(["GET quotes", "GET feeds", "GET feeds/1", "GET feeds/1/messages"], Permission.VIEW),
    "GET feeds/files/1": Permission.VIEW,
    **dict.fromkeys(["POST feeds/1/recover", "POST feeds/1/download"], Permission.OPERATE),
    **dict.fromkeys(["POST feeds/new", "POST feeds/1/edit"], Permission.CONFIGURE),
}
API_POSTS = dict.fromkeys(["/feeds/1/recover", "/feeds/1/downloads"], Permission.OPERATE)
