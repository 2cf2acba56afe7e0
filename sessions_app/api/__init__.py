from ninja import Router

from sessions_app.api import block_trades, kill_switches, lines, market, orders

router = Router()
for part in (lines, kill_switches, orders, market, block_trades):
    router.add_router("", part.router)
