from console.access import Permission

PAGES = {
    **dict.fromkeys(["GET preopen", "GET preopen/1", "GET alerts", "GET alerts/channels"], Permission.VIEW),
    **dict.fromkeys(["GET timeline", "GET timeline.csv"], Permission.VIEW),
    **dict.fromkeys(["POST alerts/acknowledge", "POST alerts/channels/1/test"], Permission.OPERATE),
    **dict.fromkeys(
        ["POST alerts/channels/new", "POST alerts/channels/1", "POST alerts/channels/1/remove"],
        Permission.CONFIGURE,
    ),
}
API_POSTS = {"/alerts/1/acknowledge": Permission.OPERATE}
