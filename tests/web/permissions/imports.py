from console.access import Permission

PAGES = {
    "GET lines.csv": Permission.VIEW,
    "GET lines.xlsx": Permission.VIEW,
    "GET lines/import": Permission.CONFIGURE,
    "POST lines/import": Permission.CONFIGURE,
}
API_POSTS = {}
