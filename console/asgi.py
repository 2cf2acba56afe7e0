import gc
import os
import threading

import django
from channels.routing import ProtocolTypeRouter, URLRouter
from django.db import connection

from console.handler import OneThreadHandler

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
# Under ASGI each request has a thread of its own, so without a pool each would open a connection.
os.environ.setdefault("TWLINK_DATABASE_POOL", "true")
django.setup(set_prefix=False)
http = OneThreadHandler()

from console import registry  # noqa: E402 (models need Django set up)
from console.capacity import bodies, sockets  # noqa: E402
from console.capacity.admission import Admission  # noqa: E402
from console.live.routing import websocket_routes  # noqa: E402

bodies.install()
sockets.install()
connection.reserve_connections()  # type: ignore[attr-defined]
for job in registry.web_threads:
    threading.Thread(target=job, name=job.__name__, daemon=True).start()

application = ProtocolTypeRouter({"http": Admission(http), "websocket": URLRouter(websocket_routes())})

# A full collection would otherwise walk all that was imported, and hold up orders meanwhile.
gc.freeze()
