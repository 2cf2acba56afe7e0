from ninja import Router

from risk_app.api import accounts, limits, positions, refusals

router = Router()
for part in (accounts, limits, positions, refusals):
    router.add_router("", part.router)
