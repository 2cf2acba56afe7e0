from ninja import Router

from files_app.api import files, sockets

router = Router()
for part in (files, sockets):
    router.add_router("", part.router)
