from console.access import Permission

PAGES = {
    "GET calendar": Permission.VIEW,
    "POST calendar/day": Permission.OPERATE,
    **dict.fromkeys(
        ["POST calendar/import", "GET calendar/propose", "POST calendar/apply"], Permission.CONFIGURE
    ),
}
API_POSTS = {}
