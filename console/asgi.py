import os

import django
from channels.routing import ProtocolTypeRouter, URLRouter

from console.handler import OneThreadHandler

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
# Under ASGI each request has a thread of its own, so without a pool each would open a connection.
os.environ.setdefault("TWLINK_DATABASE_POOL", "true")
django.setup(set_prefix=False)
http = OneThreadHandler()

from console.live.routing import websocket_routes  # noqa: E402 (models need Django set up)

application = ProtocolTypeRouter({"http": http, "websocket": URLRouter(websocket_routes())})
