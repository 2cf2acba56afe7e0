from console.access import Permission

PAGES = {
    **dict.fromkeys(["GET positions", "GET trading-accounts", "GET refused-orders"], Permission.VIEW),
    **dict.fromkeys(
        ["GET trading-accounts.csv", "POST positions/import", "POST positions/clear"], Permission.RISK
    ),
    **{
        f"POST trading-accounts/{page}": Permission.RISK
        for page in ("import", "new", "policy", "1", "1/delete")
    },
}
API_POSTS = {"/accounts": Permission.RISK}
