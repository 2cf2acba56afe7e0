from console.access import Permission

PAGES = {"GET positions": Permission.VIEW}
API_POSTS = {}
