from console.access import Permission

PAGES = {
    "GET pools": Permission.VIEW,
    **dict.fromkeys(["POST pools/new", "POST pools/1/edit", "POST pools/1/delete"], Permission.CONFIGURE),
}
API_POSTS = {"/pools/1/orders": Permission.TRADE}
