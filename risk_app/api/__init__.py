from ninja import Router

from risk_app.api import accounts, limits, refusals

router = Router()
for part in (accounts, limits, refusals):
    router.add_router("", part.router)
