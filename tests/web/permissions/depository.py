from console.access import Permission

PAGES = {
    **dict.fromkeys(
        ["GET tdcc", "GET tdcc.csv", "GET tdcc/1", "GET depositories/1/layouts"], Permission.VIEW
    ),
    **dict.fromkeys(["GET tdcc/1/request", "GET tdcc/1/reply", "GET tdcc/1/items.csv"], Permission.VIEW),
    "POST depositories/1/submit/1": Permission.TRADE,
    "POST tdcc/1/settle": Permission.OPERATE,
    **dict.fromkeys(
        ["POST depositories/new", "POST depositories/1/edit", "POST depositories/1/layouts/1/confirm"],
        Permission.CONFIGURE,
    ),
}
API_POSTS = {
    "/depositories/1/transactions": Permission.TRADE,
    "/depositories/1/transactions/1/settle": Permission.OPERATE,
}
