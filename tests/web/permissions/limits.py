from console.access import Permission

PAGES = {
    **dict.fromkeys(["GET limits", "GET limits/1"], Permission.VIEW),
    **dict.fromkeys(["POST limits/new", "POST limits/1/edit", "POST limits/1/remove"], Permission.RISK),
}
API_POSTS = {}
