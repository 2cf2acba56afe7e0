from console.access import Permission

PAGES = {
    **dict.fromkeys(["GET positions", "GET trading-accounts", "GET refused-orders"], Permission.VIEW),
    "GET trading-accounts.csv": Permission.RISK,
    **{
        f"POST trading-accounts/{page}": Permission.RISK
        for page in ("import", "new", "policy", "1", "1/delete")
    },
}
API_POSTS = {"/accounts": Permission.RISK}
