from console.access import Permission

PAGES = {"GET lines": Permission.VIEW, "POST lines/act": Permission.OPERATE}
API_POSTS = {"/line-actions": Permission.OPERATE}
