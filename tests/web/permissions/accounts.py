from console.access import Permission

PAGES = {
    **dict.fromkeys(
        ["GET account", "POST account/authenticator", "POST account/authenticator/remove"], Permission.VIEW
    ),
    **dict.fromkeys(
        [
            *("GET audit", "GET audit.csv", "POST policy"),
            *("GET users", "POST users/new", "POST users/1", "POST users/1/unlock"),
            *("POST users/1/reset-password", "POST users/1/reset-authenticator"),
            *("GET tokens", "POST tokens/new", "POST tokens/1/revoke"),
        ],
        Permission.CONFIGURE,
    ),
}
API_POSTS = {}
