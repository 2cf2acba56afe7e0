from ninja import Router

from sessions_app.api import kill_switches, lines

router = Router()
router.add_router("", lines.router)
router.add_router("", kill_switches.router)
