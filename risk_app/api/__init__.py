from ninja import Router

from risk_app.api import accounts, refusals

router = Router()
for part in (accounts, refusals):
    router.add_router("", part.router)
