from typing import Any

from channels.auth import AuthMiddlewareStack
from channels.generic.websocket import AsyncWebsocketConsumer
from django.urls import re_path
from django.utils.module_loading import import_string

from console import registry
from console.live.consumer import LiveConsumer


class NoSuchSocket(AsyncWebsocketConsumer):
    channel_layer_alias = "none"

    async def connect(self) -> None:
        await self.close()


def websocket_routes() -> list[Any]:
    routes: dict[str, Any] = {
        "^live$": AuthMiddlewareStack(LiveConsumer.as_asgi()),
        **{pattern: import_string(name).as_asgi() for pattern, name in registry.sockets.items()},
        "": NoSuchSocket.as_asgi(),
    }
    return [re_path(pattern, application) for pattern, application in routes.items()]
