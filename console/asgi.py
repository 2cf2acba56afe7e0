import os

from channels.routing import ProtocolTypeRouter, URLRouter
from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
# Under ASGI each request has a thread of its own, so without a pool each would open a connection.
os.environ.setdefault("TWLINK_DATABASE_POOL", "true")
http = get_asgi_application()

from console.live.routing import websocket_routes  # noqa: E402 (models need Django set up)

application = ProtocolTypeRouter({"http": http, "websocket": URLRouter(websocket_routes())})
