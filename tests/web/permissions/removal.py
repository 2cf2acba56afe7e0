from console.access import Permission

PAGES = {"GET retired": Permission.VIEW, "POST remove/1/1": Permission.CONFIGURE}
API_POSTS = {}
